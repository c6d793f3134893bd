//! The permissions of generated code, and hosts that forbid it.
#![allow(unsafe_code)]

use arrow_array::{Int64Array, StringArray};
use libc::{BPF_ABS, BPF_ALU, BPF_AND, BPF_JEQ, BPF_JMP, BPF_K, BPF_LD, BPF_RET, BPF_W};
use rulejit::{Compiler, Engine, ErrorKind, Program, Result, RuleSet};
use serde_json::json;

use crate::isolated;
use crate::support::{array, batch, names};

/// From now on this thread's requests for memory with all of `permissions` meet `action`.
fn forbid(permissions: libc::c_int, action: u32) {
    const CALL_NUMBER: u32 = 0;
    const THIRD_ARGUMENT: u32 = 32;
    let step = |code: u32, k: u32, jt, jf| libc::sock_filter { code: code as u16, jt, jf, k };
    let mut filter = [
        step(BPF_LD | BPF_W | BPF_ABS, CALL_NUMBER, 0, 0),
        step(BPF_JMP | BPF_JEQ | BPF_K, libc::SYS_mmap as u32, 2, 0),
        step(BPF_JMP | BPF_JEQ | BPF_K, libc::SYS_mprotect as u32, 1, 0),
        step(BPF_JMP | BPF_JEQ | BPF_K, libc::SYS_pkey_mprotect as u32, 0, 4),
        step(BPF_LD | BPF_W | BPF_ABS, THIRD_ARGUMENT, 0, 0),
        step(BPF_ALU | BPF_AND | BPF_K, permissions as u32, 0, 0),
        step(BPF_JMP | BPF_JEQ | BPF_K, permissions as u32, 0, 1),
        step(BPF_RET | BPF_K, action, 0, 0),
        step(BPF_RET | BPF_K, libc::SECCOMP_RET_ALLOW, 0, 0),
    ];
    let program = libc::sock_fprog { len: filter.len() as u16, filter: filter.as_mut_ptr() };
    let mode = libc::c_ulong::from(libc::SECCOMP_MODE_FILTER);
    // SAFETY: `program` and its steps outlive the call, which copies them.
    unsafe {
        assert_eq!(libc::prctl(libc::PR_SET_NO_NEW_PRIVS, 1_u64, 0_u64, 0_u64, 0_u64), 0);
        assert_eq!(libc::prctl(libc::PR_SET_SECCOMP, mode, &raw const program), 0);
    }
}

fn forbid_writable_code() {
    forbid(libc::PROT_WRITE | libc::PROT_EXEC, libc::SECCOMP_RET_KILL_PROCESS);
}

/// Compiles rules, and checks their answers for a batch and for a record.
fn exercise(engine: Engine) -> Result<Program> {
    let rules = RuleSet::named("rule big: n > 5\nrule odd: n % 2 == 1 AND s matches '^a'");
    let batch = batch([
        ("n", array(Int64Array::from(vec![1, 6]))),
        ("s", array(StringArray::from(vec!["a", "b"]))),
    ]);
    let program = Compiler::new().engine(engine).compile(&rules, &batch.schema())?;
    assert_eq!(names(&program, &program.evaluate(&batch)?), ["odd", "big"]);
    assert!(program.evaluate_json(&json!({"n": 7, "s": "ab"}))?.names().eq(["big", "odd"]));
    Ok(program)
}

#[test]
fn no_page_is_ever_writable_and_executable() {
    isolated::run(|| {
        forbid_writable_code();
        let _program = exercise(Engine::Jit).unwrap();
        assert!(isolated::code_mappings() > 0);
        assert!(isolated::mappings().iter().all(|mapping| !mapping.permissions.contains("wx")));
    });
}

#[test]
fn the_filter_would_catch_such_a_page() {
    use std::os::unix::process::ExitStatusExt;

    let outcome = isolated::outcome(|| {
        forbid_writable_code();
        region::alloc(1, region::Protection::READ_WRITE_EXECUTE).unwrap();
    });
    assert_eq!(outcome.unwrap().status.signal(), Some(libc::SIGSYS));
}

#[test]
fn auto_interprets_records_if_executable_memory_is_refused_later() {
    isolated::run(|| {
        let schema = batch([("n", array(Int64Array::from(vec![1])))]).schema();
        let compile = |engine| {
            Compiler::new()
                .engine(engine)
                .compile(&RuleSet::named("rule big: n > 5"), &schema)
                .unwrap()
        };
        let [auto, jit] = [Engine::Auto, Engine::Jit].map(compile);
        forbid(libc::PROT_EXEC, libc::SECCOMP_RET_ERRNO | libc::EACCES as u32);

        assert!(auto.evaluate_json(&json!({"n": 7})).unwrap().names().eq(["big"]));
        assert_eq!(jit.record().unwrap_err().kind(), ErrorKind::Unsupported);
    });
}

#[test]
fn without_executable_memory_auto_interprets_and_jit_fails() {
    isolated::run(|| {
        forbid(libc::PROT_EXEC, libc::SECCOMP_RET_ERRNO | libc::EACCES as u32);

        let program = exercise(Engine::Auto).unwrap();
        assert_eq!(program.engine(), Engine::Interpreter);
        let [warning] = program.warnings() else { panic!("{:?}", program.warnings()) };
        assert!(warning.is_warning() && warning.to_string().contains("executable memory"));

        let refusal = exercise(Engine::Jit).unwrap_err();
        assert_eq!(refusal.kind(), ErrorKind::Unsupported);
        assert!(refusal.to_string().contains("executable memory"));

        assert!(exercise(Engine::Interpreter).unwrap().warnings().is_empty());
        assert_eq!(isolated::code_mappings(), 0);
    });
}
