/* The node as a POSIX program. It serves a pseudo-terminal, whose name is its first line. */
#define _XOPEN_SOURCE 700

#include <fcntl.h>
#include <poll.h>
#include <stdio.h>
#include <stdlib.h>
#include <termios.h>
#include <time.h>
#include <unistd.h>

#include "motor_model.h"
#include "node.h"

static int line;
static uint32_t started_us;

static void require(bool succeeded, const char *what)
{
    if (!succeeded) {
        perror(what);
        exit(EXIT_FAILURE);
    }
}

static const char *open_line(void)
{
    line = posix_openpt(O_RDWR | O_NOCTTY);
    require(line >= 0 && grantpt(line) == 0 && unlockpt(line) == 0, "cannot make a pty");
    require(fcntl(line, F_SETFL, O_NONBLOCK) == 0, "cannot make the pty non-blocking");
    const char *name = ptsname(line);
    require(name != NULL, "cannot name the pty");

    /* The host's end is kept open here too, or the line would hang up between hosts. */
    int other_end = open(name, O_RDWR | O_NOCTTY);
    struct termios mode;
    require(other_end >= 0 && tcgetattr(other_end, &mode) == 0, name);
    mode.c_iflag = mode.c_oflag = mode.c_lflag = 0;
    require(tcsetattr(other_end, TCSANOW, &mode) == 0, name);
    return name;
}

uint32_t board_time_us(void)
{
    struct timespec now;
    clock_gettime(CLOCK_MONOTONIC, &now);
    return (uint32_t)now.tv_sec * 1000000u + (uint32_t)(now.tv_nsec / 1000) - started_us;
}

bool board_receive(uint8_t *byte)
{
    return read(line, byte, 1) == 1;
}

void board_send(const uint8_t *bytes, size_t length)
{
    /* A write fails only when nobody is reading, and then the frame is not missed. */
    ssize_t written = write(line, bytes, length);
    (void)written;
}

int main(void)
{
    static Node node;
    bool driven = false;
    setvbuf(stdout, NULL, _IOLBF, 0);
    puts(open_line());
    started_us = board_time_us();
    node_start(&node);
    for (;;) {
        if (!node_poll(&node)) {
            poll(&(struct pollfd){.fd = line, .events = POLLIN}, 1, 1);
        }
        if (driven != motor_is_driven()) {
            driven = !driven;
            puts(driven ? "drive on" : "drive off");
        }
    }
}
