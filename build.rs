//! Generates the C header into `OUT_DIR`, where a test compares it with `include/hmpqs.h`, and
//! gives the shared library its soname.

use std::{env, path::PathBuf};

fn main() {
    println!("cargo::rerun-if-changed=src/ffi");
    println!("cargo::rerun-if-changed=cbindgen.toml");
    let header = PathBuf::from(env::var_os("OUT_DIR").expect("cargo sets OUT_DIR")).join("hmpqs.h");
    let config = cbindgen::Config::from_file("cbindgen.toml").expect("cbindgen.toml is readable");
    let bindings = cbindgen::Builder::new().with_config(config).with_src("src/ffi/mod.rs").generate();
    bindings.expect("cbindgen understands src/ffi").write_to_file(&header);
    println!("cargo::rustc-env=HMPQS_GENERATED_HEADER={}", header.display());

    // With a soname, a program linked against target/release/libhmpqs.so would look for a file that
    // cargo does not make, so only the library that `make install` builds has one.
    println!("cargo::rerun-if-env-changed=HMPQS_SONAME");
    if let Ok(soname) = env::var("HMPQS_SONAME") {
        println!("cargo::rustc-cdylib-link-arg=-Wl,-soname,{soname}");
    }
}
