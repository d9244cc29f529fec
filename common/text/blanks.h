/* White space as people type and paste it. Both functions change the text in place. */
#ifndef PPV_BLANKS_H
#define PPV_BLANKS_H

/* Makes each run of blanks, line ends and no-break spaces one space, and none at either end. */
char *tidy_blanks(char *text);

/* Text from a web page or a word processor has no-break spaces where YAML needs plain ones. */
void replace_no_break_spaces(char *text);

#endif
