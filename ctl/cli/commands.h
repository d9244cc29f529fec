/* The subcommands of ppvctl. argv[0] is the subcommand's name; each returns the exit status. */
#ifndef PPV_COMMANDS_H
#define PPV_COMMANDS_H

int command_shape(int argc, char **argv);
int command_unshape(int argc, char **argv);
int command_attach(int argc, char **argv);
int command_detach(int argc, char **argv);
int command_rules(int argc, char **argv);
int command_status(int argc, char **argv);
int command_top(int argc, char **argv);
int command_set(int argc, char **argv);
int command_reload(int argc, char **argv);
int command_balance(int argc, char **argv);
int command_metrics(int argc, char **argv);
int command_shares(int argc, char **argv);
int command_explain(int argc, char **argv);

#endif
