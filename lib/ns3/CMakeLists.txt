# For ns-3's own source tree: copy this folder to contrib/ppv. libppv must be installed.
find_package(PkgConfig REQUIRED)
pkg_check_modules(LIBPPV REQUIRED ppv)

build_lib(
  LIBNAME ppv
  SOURCE_FILES ppv-queue-disc.cc
  HEADER_FILES ppv-queue-disc.h
  LIBRARIES_TO_LINK ${libinternet} ${libtraffic-control} ${LIBPPV_LINK_LIBRARIES}
)
target_include_directories(${libppv} PUBLIC ${LIBPPV_INCLUDE_DIRS})
if(TARGET ${libppv-obj})
  target_include_directories(${libppv-obj} PRIVATE ${LIBPPV_INCLUDE_DIRS})
endif()
