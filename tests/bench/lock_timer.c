/*
 * Linked into a copy of ppv-shaper, in place of the calls that take and give up a mutex. At the end
 * it prints the part of the first worker's processor time that was spent under one. The only mutex
 * that a worker takes while it runs is the packet lock.
 */
#include <pthread.h>
#include <stdio.h>

#include "common/base/clock.h"

static _Thread_local int64_t held_ns, first_ns;

/* The linker's --wrap asks for these names. */
int real_lock(pthread_mutex_t *mutex) __asm__("__real_pthread_mutex_lock");
int real_unlock(pthread_mutex_t *mutex) __asm__("__real_pthread_mutex_unlock");
#pragma GCC visibility push(default) /* it also renames the calls of shared libraries */
int timed_lock(pthread_mutex_t *mutex) __asm__("__wrap_pthread_mutex_lock");
int timed_unlock(pthread_mutex_t *mutex) __asm__("__wrap_pthread_mutex_unlock");
#pragma GCC visibility pop

int timed_lock(pthread_mutex_t *mutex)
{
    int result = real_lock(mutex);
    int64_t now_ns = clock_ns(CLOCK_THREAD_CPUTIME_ID);
    first_ns = first_ns ? first_ns : now_ns;
    held_ns -= now_ns;
    return result;
}

int timed_unlock(pthread_mutex_t *mutex)
{
    held_ns += clock_ns(CLOCK_THREAD_CPUTIME_ID);
    return real_unlock(mutex);
}

/* The first worker is the main thread, which runs this. */
__attribute__((destructor)) static void print_part(void)
{
    fprintf(stderr, "{\"locked_part\": %f}\n",
            (double)held_ns / (double)(clock_ns(CLOCK_THREAD_CPUTIME_ID) - first_ns));
}
