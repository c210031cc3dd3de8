//! Names for a C header, which must compile whatever its user includes beside it.

use std::collections::BTreeSet;

use klc_typed::is_c_identifier;
use rustc_hash::FxHashSet;

/// Types and tags of the C and POSIX headers.
const STANDARD_TYPES: &str = "
    DIR FILE addrinfo blkcnt_t blksize_t clock_t clockid_t dev_t dirent div_t fd_set fenv_t flock
    fpos_t gid_t glob_t group hostent id_t ino_t intmax_t intptr_t iovec itimerval jmp_buf key_t
    lconv ldiv_t lldiv_t locale_t max_align_t mbstate_t mode_t msghdr nlink_t off_t passwd pid_t
    pollfd pthread_t ptrdiff_t regex_t rlimit rusage sem_t sigaction siginfo_t sigset_t sockaddr
    socklen_t ssize_t stack_t stat statvfs termios time_t timer_t timespec timeval timezone tm tms
    uid_t uint uintmax_t uintptr_t ulong ushort utsname va_list wint_t";

/// Macros of system headers that look like ordinary names, and that take no arguments. A client
/// that has one defined cannot write that name at all.
const ORDINARY_MACROS: &str = "
    I complex d_fileno far h_addr h_errno hyper imaginary interface near noreturn s6_addr
    sa_handler sa_sigaction sched_priority si_addr si_band si_fd si_int si_pid si_ptr si_status
    si_uid si_value small st_atime st_birthtime st_ctime st_mtime EOF BUFSIZ INFINITY NAN";

/// The name, with as many underscores after it as make it free and not reserved.
pub fn claim(taken: &mut FxHashSet<String>, name: &str) -> String {
    let mut name = name.to_owned();
    if is_reserved(&name) {
        name.push('_');
    }
    while !taken.insert(name.clone()) {
        name.push('_');
    }
    name
}

/// Like [`claim`], for a type.
pub fn claim_type(taken: &mut FxHashSet<String>, name: &str) -> String {
    let suffix = if is_among(name, STANDARD_TYPES) { "_" } else { "" };
    claim(taken, &format!("{name}{suffix}"))
}

/// `TPair[uint32, TText]` becomes `TPair_uint32_TText`.
pub fn joined_words(text: &str) -> String {
    let words =
        text.split(|character: char| !character.is_ascii_alphanumeric() && character != '_');
    words.filter(|word| !word.is_empty()).collect::<Vec<_>>().join("_")
}

/// The directives that set aside any macros with these names, and those that bring them back.
pub fn set_macros_aside(names: &BTreeSet<String>) -> (String, String) {
    let (mut before, mut after) = (String::new(), String::new());
    // No macro can be called `defined`.
    for name in names.iter().filter(|name| *name != "defined") {
        before += &format!("#pragma push_macro(\"{name}\")\n");
        before += &match is_among(name, ORDINARY_MACROS) && !names.contains(&format!("{name}_")) {
            true => format!("#ifdef {name}\n#undef {name}\n#define {name} {name}_\n#endif\n"),
            false => format!("#undef {name}\n"),
        };
        after += &format!("#pragma pop_macro(\"{name}\")\n");
    }
    (before, after)
}

/// C keeps `_Capital` and `__any` for its own keywords, and the header uses `KL_`.
fn is_reserved(name: &str) -> bool {
    let after_underscore = name.strip_prefix('_').unwrap_or_default();
    !is_c_identifier(name)
        || after_underscore.starts_with(|next: char| next == '_' || next.is_ascii_uppercase())
        || name.starts_with("KL_")
}

fn is_among(name: &str, words: &str) -> bool {
    words.split_whitespace().any(|word| word == name)
}
