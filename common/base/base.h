/* What every file needs: the version, exit statuses, units of time and allocation. */
#ifndef PPV_BASE_H
#define PPV_BASE_H

#include <stdbool.h>
#include <stddef.h>
#include <stdint.h>

#define PPV_VERSION "0.3.0"

/* Beside EXIT_SUCCESS and EXIT_FAILURE (a failure at run time): a wrong call or configuration. */
#define EXIT_USAGE 2

#define NS_PER_US INT64_C(1000)
#define NS_PER_MS INT64_C(1000000)
#define NS_PER_S  INT64_C(1000000000)
#define NEVER_NS  INT64_MAX

#define CACHE_LINE_BYTES 64

#define COUNT_OF(array) (sizeof(array) / sizeof((array)[0]))
#define MIN(a, b)       ((a) < (b) ? (a) : (b))
#define MAX(a, b)       ((a) > (b) ? (a) : (b))

/* From a pointer to a member, back to the struct around it. */
#define CONTAINER_OF(pointer, type, member)                                                        \
    ((type *)((const char *)(pointer)-offsetof(type, member)))

#define PRINTF_LIKE(format_index, first_argument)                                                  \
    __attribute__((format(printf, format_index, first_argument)))

static inline double ns_to_s(int64_t ns)
{
    return (double)ns / (double)NS_PER_S;
}

static inline double ns_to_ms(int64_t ns)
{
    return (double)ns / (double)NS_PER_MS;
}

/* These end the program when memory runs out. Every size that input controls has a limit. */
void *xcalloc(size_t count, size_t size) __attribute__((returns_nonnull));
void *xreallocarray(void *memory, size_t count, size_t size) __attribute__((returns_nonnull));
char *xstrdup(const char *text) __attribute__((returns_nonnull));

#endif
