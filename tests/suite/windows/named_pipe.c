/* Serves a named pipe once: copies standard input to it ("out"), or it to standard output ("in").
 * It prints a line on standard error as soon as a client can connect. */

#include <stdio.h>
#include <string.h>
#include <windows.h>

int main(int count, char **arguments)
{
    char buffer[4096];
    DWORD size;

    if (count != 3)
        return 2;
    BOOL sends = strcmp(arguments[1], "out") == 0;
    HANDLE pipe = CreateNamedPipeA(arguments[2], sends ? PIPE_ACCESS_OUTBOUND : PIPE_ACCESS_INBOUND,
                                   PIPE_TYPE_BYTE, 1, sizeof buffer, sizeof buffer, 0, NULL);
    HANDLE from = sends ? GetStdHandle(STD_INPUT_HANDLE) : pipe;
    HANDLE to = sends ? pipe : GetStdHandle(STD_OUTPUT_HANDLE);

    if (pipe == INVALID_HANDLE_VALUE)
        return 1;
    fputs("ready\n", stderr);
    fflush(stderr);
    ConnectNamedPipe(pipe, NULL);
    while (ReadFile(from, buffer, sizeof buffer, &size, NULL) && size > 0) {
        if (!WriteFile(to, buffer, size, &size, NULL))
            return 1;
    }
    FlushFileBuffers(pipe);
    return 0;
}
