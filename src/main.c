#include <stdio.h>

int main(void)
{
    puts("ringproxy " RINGPROXY_VERSION);
    return 0;
}
