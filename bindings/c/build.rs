//! Names the shared library, so that a program linked to it by path does not keep that path.

fn main() {
    if std::env::var("CARGO_CFG_TARGET_OS").is_ok_and(|system| system == "linux") {
        println!("cargo::rustc-cdylib-link-arg=-Wl,-soname,librulejit_c.so");
    }
}
