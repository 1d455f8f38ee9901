//! Builds and runs the C and C++ programs against libhmpqs.so.

mod common;

use common::*;
use std::os::unix::fs::PermissionsExt;
use std::path::{Path, PathBuf};

const ROOT: &str = env!("CARGO_MANIFEST_DIR");

/// Cargo leaves the shared library beside the tests.
fn library_directory() -> PathBuf {
    std::env::current_exe().unwrap().parent().unwrap().into()
}

fn build(source: &str, scratch: &Scratch) -> String {
    let (program, library) = (scratch.path("program"), library_directory().display().to_string());
    let arguments = [
        "-std=c99",
        "-pedantic",
        "-Wall",
        "-Wextra",
        "-Werror",
        "-pthread",
        "-Iinclude",
        source,
        "-o",
        &program,
    ];
    let linking = ["-L", &library, &format!("-Wl,-rpath,{library}"), "-lhmpqs", "-lgmp"];
    Process::start(piped("cc", &[&arguments[..], &linking].concat()).current_dir(ROOT)).finish().ok();
    program
}

fn run(program: &str, arguments: &[&str]) -> Run {
    Process::start(&mut piped(program, arguments)).finish()
}

#[test]
fn the_header_is_what_cbindgen_makes() {
    let (generated, path) =
        (include_str!(env!("HMPQS_GENERATED_HEADER")), Path::new(ROOT).join("include/hmpqs.h"));
    if std::env::var_os("HMPQS_UPDATE_HEADER").is_some() {
        std::fs::write(&path, generated).unwrap();
    }
    assert!(
        std::fs::read_to_string(path).unwrap() == generated,
        "include/hmpqs.h is out of date: run `make header`"
    );
}

#[test]
fn the_library_exports_the_header_and_nothing_else() {
    let symbols =
        run("nm", &["-D", "--defined-only", library_directory().join("libhmpqs.so").to_str().unwrap()]).ok();
    let header = include_str!(env!("HMPQS_GENERATED_HEADER"));
    assert!(symbols.contains(" hmpqs_factor\n"));
    for name in symbols.lines().filter_map(|line| line.split(' ').nth(2)) {
        assert!(name.starts_with("hmpqs_") && header.contains(&format!("{name}(")), "{name}");
    }
}

#[test]
fn a_c_program_factors_the_papers_numbers_and_writes_no_file() {
    let expected = "\
17873: 61 293
3541905253352059459794529: 830613846817 4264202031937
569516124692514616584626257964153800087662232014849089036843: 576812034936156067406846219857 987351321051321350761324103099
315116204677568382361696961575648011579608451627825950469156873430637: 4761934857198324751832476983476029 66173984761934857198324776983475953
(10^71-1)/9: 241573142393627673576957439049 45994811347886846310221728895223034301839
";
    let scratch = Scratch::new();
    let (program, empty) = (build("c_examples/factor.c", &scratch), scratch.path("read-only"));
    std::fs::create_dir(&empty).unwrap();
    std::fs::set_permissions(&empty, std::fs::Permissions::from_mode(0o555)).unwrap();
    let modified = || std::fs::metadata(&empty).unwrap().modified().unwrap();
    let before = modified();

    let numbers: Vec<&str> = expected.lines().filter_map(|line| line.split(':').next()).collect();
    let finished = Process::start(
        piped(&program, &numbers).current_dir(&empty).env("TMPDIR", &empty).env("HOME", &empty),
    )
    .finish();
    assert_eq!((finished.err.as_str(), finished.out.as_str()), ("", expected));
    assert_eq!(modified(), before);
    run(&program, &["six"]).fails(1, "`six`");
}

#[test]
fn the_other_examples() {
    let scratch = Scratch::new();
    assert_eq!(
        run(&build("c_examples/mpz.c", &scratch), &[]).ok(),
        "-1\n32032215596496435569\n5439042183600204290159\n"
    );
    let factors = "86656268566282183151^1\n8235109336690846723986161^1\n";
    assert_eq!(run(&build("c_examples/progress.c", &scratch), &["2^149-1"]).ok(), factors);
    let (program, job) = (build("c_examples/checkpoint.c", &scratch), scratch.path("job"));
    run(&program, &[&job, "0.000001", "2^149-1"]).fails(3, "out of time");
    assert_eq!(run(&program, &[&job, "0"]).ok(), factors);
    assert_eq!(hmpqs(&["resume", &job]).ok().split(' ').nth(1), Some("86656268566282183151"));
}

#[test]
fn misuse_gives_a_status_and_a_message() {
    let scratch = Scratch::new();
    assert_eq!(run(&build("tests/c/misuse.c", &scratch), &[]).ok(), "");
}

#[test]
fn a_host_keeps_its_threads_forks_signals_and_gmp() {
    let scratch = Scratch::new();
    // The allocator's per-thread cache would count as memory in use.
    let host = ["GLIBC_TUNABLES=glibc.malloc.tcache_count=0", &build("tests/c/host.c", &scratch)];
    assert_eq!(run("env", &host).ok(), "");
}
