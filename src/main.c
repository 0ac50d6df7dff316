#include "base/library_memory.h"
#include "cli/cli.h"

int main(int argc, char **argv)
{
    library_memory_install();
    return cli_run(argc, argv);
}
