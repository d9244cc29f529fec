#include "common/launch/launch.h"
#include "resnode/service.h"

int main(int argc, char **argv)
{
    return program_main(&resnode_program, argc, argv);
}
