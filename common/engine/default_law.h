/* What the default algorithm and the default mode share. See docs/daemons/steady.md. */
#ifndef PPV_DEFAULT_LAW_H
#define PPV_DEFAULT_LAW_H

/* Sees a burst, but spans several frames of a call, and most round trips. */
#define SHORT_MEMORY_S 0.25
/* Sees past bursts, and past TCP's usual sawtooth. */
#define LONG_MEMORY_S 1.5

/* Credit takes a flow at most this part beyond its share. Reno's peak is a third over its mean. */
#define MOST_EXCESS 0.4

/* Paces this many steps apart, which is 2.5 times in rate, differ by more than chance. */
#define PACE_MARGIN 3

/* With this part of its packets dropped or marked, TCP is as slow as it can get. */
#define MOST_HEEDED_PART 0.12

#endif
