/* For what the two supported versions of ns-3, 3.37 and 3.43, do not share. */
#ifndef PPV_GLUE_VERSIONS_H
#define PPV_GLUE_VERSIONS_H

#if NS3_MINOR >= 43
#define SINCE_3_43(...) __VA_ARGS__
#else
#define SINCE_3_43(...)
#endif

#endif
