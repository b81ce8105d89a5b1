/* The least that a flight process can do: sleep, spin to the deadline, read the bench's frame and
 * send a command that is already encoded. It paces, and asks for a core and a priority, as
 * fsw/executive/scheduler.py does.
 *
 * Usage: sender PORT PERIOD_NS SPIN_NS FRAME_WAIT_NS CATCH_UP_NS < FRAMES
 * FRAMES is a file of a greeting and then a command for each tick, each ending in a zero.
 * Prints when tick 0 was due, in monotonic nanoseconds. */
#define _GNU_SOURCE
#include <arpa/inet.h>
#include <poll.h>
#include <sched.h>
#include <stdio.h>
#include <stdlib.h>
#include <string.h>
#include <sys/socket.h>
#include <sys/stat.h>
#include <time.h>
#include <unistd.h>

#define SECOND_NS 1000000000LL
#define WELCOME_WAIT_NS (30 * SECOND_NS)
#define FLIGHT_PRIORITY 50

static long long now_ns(void) {
    struct timespec now;
    clock_gettime(CLOCK_MONOTONIC, &now);
    return now.tv_sec * SECOND_NS + now.tv_nsec;
}

static struct timespec as_timespec(long long ns) {
    return (struct timespec){ns / SECOND_NS, ns % SECOND_NS};
}

static void claim_processor(void) {
    cpu_set_t cores;
    if (sched_getaffinity(0, sizeof cores, &cores) != 0 || CPU_COUNT(&cores) < 2) return;
    struct sched_param priority = {.sched_priority = FLIGHT_PRIORITY};
    if (sched_setscheduler(0, SCHED_FIFO, &priority) != 0) return;
    int last = CPU_SETSIZE - 1;
    while (!CPU_ISSET(last, &cores)) last--;
    CPU_ZERO(&cores);
    CPU_SET(last, &cores);
    sched_setaffinity(0, sizeof cores, &cores);
}

/* Read one datagram, waiting this long if none is there. Return whether one came. */
static int receive(int link, long long wait_ns) {
    static char datagram[16384];
    if (read(link, datagram, sizeof datagram) > 0) return 1;
    struct timespec wait = as_timespec(wait_ns);
    if (ppoll(&(struct pollfd){.fd = link, .events = POLLIN}, 1, &wait, NULL) <= 0) return 0;
    return read(link, datagram, sizeof datagram) > 0;
}

static int fail(const char *what) {
    perror(what);
    return 1;
}

int main(int count, char **arguments) {
    if (count != 6) return 2;
    long long period_ns = atoll(arguments[2]), spin_ns = atoll(arguments[3]);
    long long frame_wait_ns = atoll(arguments[4]), catch_up_ns = atoll(arguments[5]);

    struct stat file;
    if (fstat(STDIN_FILENO, &file) != 0) return fail("frames");
    char *frame = calloc((size_t)file.st_size + 1, 1);
    if (frame == NULL || fread(frame, (size_t)file.st_size, 1, stdin) != 1) return fail("frames");
    const char *end = frame + file.st_size;

    int link = socket(AF_INET, SOCK_DGRAM | SOCK_NONBLOCK, 0);
    struct sockaddr_in bench = {.sin_family = AF_INET,
                                .sin_port = htons((uint16_t)atoi(arguments[1])),
                                .sin_addr = {htonl(INADDR_LOOPBACK)}};
    if (connect(link, (struct sockaddr *)&bench, sizeof bench) != 0) return fail("connect");

    claim_processor();
    size_t length = strlen(frame) + 1;
    if (write(link, frame, length) < 0 || !receive(link, WELCOME_WAIT_NS)) return fail("greeting");

    long long epoch_ns = now_ns() + period_ns, resume_tick = 0;
    for (long long tick = 0; (frame += length) < end; tick++) {
        length = strlen(frame) + 1;
        if (tick < resume_tick) continue;
        long long deadline_ns = epoch_ns + tick * period_ns, time_ns = now_ns();
        if (deadline_ns - time_ns > spin_ns) {
            struct timespec wake = as_timespec(deadline_ns - spin_ns);
            clock_nanosleep(CLOCK_MONOTONIC, TIMER_ABSTIME, &wake, NULL);
        }
        while (time_ns < deadline_ns) time_ns = now_ns();
        if (time_ns - deadline_ns > catch_up_ns) {
            /* After a long stall, skip the ticks and the frames that were missed. */
            resume_tick = tick + (time_ns - deadline_ns) / period_ns;
            while (receive(link, 0)) continue;
            continue;
        }
        receive(link, frame_wait_ns);
        if (write(link, frame, length) < 0) break; /* the bench has ended, and says why */
    }
    printf("%lld\n", epoch_ns);
    return 0;
}
