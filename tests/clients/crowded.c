#ifdef HEADER_FIRST
#include "crowded.h"

static void fill(timeval_ *value) {
    value->complex = 1;
    value->st_mtime = 2;
}
#endif

#include <complex.h>
#include <errno.h>
#include <signal.h>
#include <stdio.h>
#include <sys/stat.h>
#include <sys/time.h>
#ifdef __linux__
#include <sys/sysmacros.h>
#endif

#ifdef HEADER_LAST
#include "crowded.h"

static void fill(timeval_ *value) {
#ifdef complex
    value->complex_ = 1;
#else
    value->complex = 1;
#endif
    value->st_mtime_ = 2;
}
#endif

int main(void) {
    static timeval_ value;
    struct stat status;
    fill(&value);
    value.major = 3;
    value._Atomic_ = 4;
    /* The system's macros still hold. */
    status.st_mtime = SIGINT + EINVAL;
    return status.st_mtime == 0 || show(&value, 5, 6) != KL_OK;
}
