//! The functions of C's library that cannot be exported or imported.

/// What generated code calls, and the parts of C's library that it lets a program replace. The
/// runtime's own imports are read from its objects.
const IN_USE: &str = "
    cbrt sin cos tan log exp fmod pow ceil ceilf floor floorf trunc truncf nearbyint nearbyintf
    fma fmaf memcpy memmove memset memcmp
    malloc calloc realloc free aligned_alloc memalign posix_memalign malloc_usable_size
    _start _init _fini";

/// On some targets these take their arguments in other places than a function with a fixed list.
const VARIADIC: &str = "
    printf fprintf sprintf snprintf dprintf asprintf wprintf fwprintf swprintf
    scanf fscanf sscanf wscanf fwscanf swscanf strfmon syslog err errx warn warnx error
    open open64 openat openat64 fcntl fcntl64 ioctl execl execle execlp
    syscall prctl ptrace clone mremap semctl sem_open mq_open makecontext ulimit";

pub fn is_in_use(symbol: &str) -> bool {
    IN_USE.split_whitespace().any(|name| name == symbol)
}

pub fn is_variadic(symbol: &str) -> bool {
    VARIADIC.split_whitespace().any(|name| name == symbol)
}
