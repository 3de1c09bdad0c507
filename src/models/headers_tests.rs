//! The built-in models against the prototypes in the C library's own headers.

use std::collections::BTreeSet;

use super::Models;
use crate::common::{Scratch, llvm_tool, run};
use crate::models::world::{self, World};

const HEADERS: &str = "aio aliases argz arpa/inet arpa/nameser assert complex ctype dirent dlfcn \
    envz err errno error execinfo fcntl fenv fnmatch fstab fts ftw getopt glob \
    gnu/libc-version grp gshadow iconv ifaddrs inttypes langinfo libintl link \
    locale malloc math mntent monetary mqueue net/if netdb netinet/ether \
    netinet/in nl_types obstack poll printf pthread pty pwd regex resolv sched \
    search semaphore setjmp shadow signal spawn stdio stdio_ext stdlib string \
    strings sys/auxv sys/epoll sys/eventfd sys/fanotify sys/file sys/fsuid \
    sys/inotify sys/ioctl sys/ipc sys/klog sys/mman sys/mount sys/msg \
    sys/personality sys/prctl sys/ptrace sys/quota sys/random sys/reboot \
    sys/resource sys/select sys/sem sys/sendfile sys/shm sys/signalfd sys/socket \
    sys/stat sys/statfs sys/statvfs sys/swap sys/sysinfo sys/sysmacros sys/time \
    sys/timeb sys/timerfd sys/times sys/timex sys/uio sys/utsname sys/wait \
    sys/xattr syslog termios threads time ttyent uchar ulimit unistd utime utmp \
    utmpx wchar wctype wordexp";
/// The second brings in the `_chk` functions.
const FLAGS: [&str; 4] = ["-D_GNU_SOURCE", "-D_FORTIFY_SOURCE=2", "-O1", "-w"];

/// The names in lines such as `|-FunctionDecl 0x1 <...> col:12 used puts 'int (const char *)'`.
fn declared_functions(syntax_tree: &str) -> BTreeSet<&str> {
    let lines = syntax_tree.lines();
    lines
        .filter(|line| line.contains("-FunctionDecl "))
        .filter_map(|line| line.split(" '").next()?.rsplit(' ').next())
        .collect()
}

/// A model that skips a pointer, or has one in another place than its prototype does, is taken
/// for that of another function. That opens the world, and the reason names the function.
#[test]
fn each_model_fits_its_prototype() {
    let scratch = Scratch::new();
    let include = |header| format!("#include <{header}.h>\n");
    let mut source: String = HEADERS.split_whitespace().map(include).collect();
    let tree = run(llvm_tool("clang")
        .args(FLAGS)
        .args(["-fsyntax-only", "-fno-color-diagnostics"])
        .args(["-Xclang", "-ast-dump"])
        .arg(scratch.write("headers.c", &source)));

    let models = Models::builtin();
    let mut functions = declared_functions(&tree.stdout);
    functions.retain(|name| models.declared(name).is_some());
    assert!(functions.len() > 1000, "only {}", functions.len());
    source += "void *volatile taken;\nint main(void) {\n";
    for name in functions {
        source += &format!("#undef {name}\ntaken = {name};\n");
    }
    source += "}\n";

    let module = scratch.compile(&scratch.write("uses.c", source), &FLAGS);
    let program = crate::frontend::from_text(&std::fs::read(module).unwrap());
    let (is_closed, reason) = world::decide(&program, &models, World::Auto);
    assert!(is_closed, "{reason}");
}
