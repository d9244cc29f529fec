#include "common/launch/launch.h"
#include "shaper/service.h"

int main(int argc, char **argv)
{
    return program_main(&shaper_program, argc, argv);
}
