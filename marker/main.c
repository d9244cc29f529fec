#include "common/launch/launch.h"
#include "marker/service.h"

int main(int argc, char **argv)
{
    return program_main(&marker_program, argc, argv);
}
