//! Runs a test in a process of its own, where it can cap or measure the whole process.
#![allow(unsafe_code)]

use std::process::{Command, Output};

const MARKER: &str = "RULEJIT_ISOLATED_TEST";

/// Starts this binary again for the calling test alone, and gives what it left. In that process
/// it runs `work` on a stack of 2 MiB, and gives `None`.
pub fn outcome(work: impl FnOnce() + Send + 'static) -> Option<Output> {
    if std::env::var_os(MARKER).is_some() {
        set_limit(libc::RLIMIT_CORE as _, 0);
        std::thread::Builder::new().stack_size(2 << 20).spawn(work).unwrap().join().unwrap();
        return None;
    }
    let thread = std::thread::current();
    let test = thread.name().expect("the harness names each thread after its test");
    let mut command = Command::new(std::env::current_exe().unwrap());
    Some(command.args([test, "--exact", "--nocapture"]).env(MARKER, "1").output().unwrap())
}

/// Like [`outcome`], for work that must succeed.
pub fn run(work: impl FnOnce() + Send + 'static) {
    let Some(Output { status, stdout, stderr }) = outcome(work) else { return };
    let [stdout, stderr] = [&stdout, &stderr].map(|bytes| String::from_utf8_lossy(bytes));
    print!("{stderr}");
    assert!(status.success() && stdout.contains(" 1 passed"), "{status}\n{stdout}");
}

/// Like [`run`], in a process that dies if it takes more memory or processor time than this.
pub fn capped(mebibytes: u64, seconds: u64, work: impl FnOnce() + Send + 'static) {
    run(move || {
        set_limit(libc::RLIMIT_DATA as _, mebibytes << 20);
        set_limit(libc::RLIMIT_CPU as _, seconds);
        work();
        eprintln!("{:.1} s of CPU, {} MiB at most", cpu_seconds(), status_kib("VmHWM") >> 10);
    });
}

fn set_limit(resource: libc::c_int, most: u64) {
    let limit = libc::rlimit { rlim_cur: most, rlim_max: most };
    // SAFETY: the pointer is to a live `rlimit`.
    assert_eq!(unsafe { libc::setrlimit(resource as _, &limit) }, 0);
}

pub fn cpu_seconds() -> f64 {
    let mut time = libc::timespec { tv_sec: 0, tv_nsec: 0 };
    // SAFETY: the pointer is to a live `timespec`.
    assert_eq!(unsafe { libc::clock_gettime(libc::CLOCK_PROCESS_CPUTIME_ID, &mut time) }, 0);
    time.tv_sec as f64 + time.tv_nsec as f64 / 1e9
}

/// A size from this process's status file, such as `VmRSS`.
pub fn status_kib(name: &str) -> usize {
    let status = std::fs::read_to_string("/proc/self/status").unwrap();
    let line = status.lines().find(|line| line.starts_with(name)).unwrap();
    line.split_whitespace().nth(1).unwrap().parse().unwrap()
}

pub struct Mapping {
    /// Such as `r-xp`.
    pub permissions: String,
    is_anonymous: bool,
}

pub fn mappings() -> Vec<Mapping> {
    let parse = |line: &str| {
        let columns: Vec<_> = line.split_whitespace().collect();
        Mapping { permissions: columns[1].to_owned(), is_anonymous: columns.len() == 5 }
    };
    std::fs::read_to_string("/proc/self/maps").unwrap().lines().map(parse).collect()
}

/// How many mappings hold generated code.
pub fn code_mappings() -> usize {
    let is_code = |mapping: &&Mapping| mapping.is_anonymous && mapping.permissions.contains('x');
    mappings().iter().filter(is_code).count()
}
