//! Shards and the collector, without Slurm.

mod common;

use common::*;

fn initialized(job: &str, digits: u32) -> String {
    let (n, line) = semiprime(digits, 3);
    assert_eq!(hmpqs(&["cluster", "init", &n, job]).ok(), "");
    line
}

fn shard(job: &str, name: &str) -> Process {
    start(&["cluster", "sieve", job, "--shard", name, "--threads", "1"])
}

#[test]
fn unruly_shards_spoil_neither_the_result_nor_the_count() {
    let scratch = Scratch::new();
    let job = scratch.path("job");
    let line = initialized(&job, 64);
    let collector = start(&["cluster", "collect", &job, "-v"]);
    let doomed = shard(&job, "0/3");
    eventually("a shard writes", || stored_relations(&job) > 0);
    drop(doomed);
    // One started twice, one that never starts, and one with another K.
    let shards = ["0/3", "0/3", "1/2"].map(|name| shard(&job, name));
    let run = collector.finish();
    assert!(run.err.contains("polynomials:  0\n"), "{run:?}");
    assert_eq!(run.ok(), line);
    for process in shards {
        process.finish().ok();
    }
    assert!(shard(&job, "2/3").finish().err.contains("has enough"));
}

#[test]
fn journals_are_copied_back_in_any_order_and_more_than_once() {
    let scratch = Scratch::new();
    let job = scratch.path("job");
    let line = initialized(&job, 60);
    for name in ["2/5", "0/5"] {
        let copy = scratch.path(&name[..1]);
        copy_tree(&job, &copy);
        assert!(shard(&copy, name).finish().err.contains("share is done"));
        for path in journals(&copy) {
            let (before, bytes) = (stored_relations(&job), std::fs::read(&path).unwrap());
            let target = format!("{job}/{}", path.file_name().unwrap().to_str().unwrap());
            std::fs::write(format!("{target} (cut short)"), &bytes[..bytes.len() * 2 / 3]).unwrap();
            std::fs::write(target, bytes).unwrap();
            assert!(stored_relations(&job) >= before);
        }
        assert_eq!(stored_relations(&job), stored_relations(&copy));
    }
    let report = inspect(&job);
    assert!(
        report["shards"][1]["index"] == 2 && report["shards"][1]["relations_per_second"].as_f64() > Some(0.0)
    );
    assert!(hmpqs(&["inspect", &job]).ok().contains("last wrote"));
    assert_eq!(hmpqs(&["resume", &job]).ok(), line);
}

#[test]
fn the_collector_carries_on_alone() {
    let scratch = Scratch::new();
    let line = initialized(&scratch.path("job"), 50);
    assert_eq!(hmpqs(&["cluster", "collect", &scratch.path("job"), "--patience", "100ms"]).ok(), line);
}

#[test]
fn init_prints_what_needs_no_sieve() {
    let scratch = Scratch::new();
    assert_eq!(hmpqs(&["cluster", "init", "17873", &scratch.path("job")]).ok(), "17873: 61 293\n");
    assert_eq!(hmpqs(&["cluster", "collect", &scratch.path("job")]).ok(), "17873: 61 293\n");
    shard(&scratch.path("nothing"), "0/1").finish().fails(1, "nothing");
}

#[test]
fn the_printed_scripts_treat_paths_and_options_as_text() {
    let scratch = Scratch::new();
    let job = scratch.path("$(touch \"hacked\") `x` %j");
    let line = initialized(&job, 50);
    let printed =
        hmpqs(&["cluster", "submit", "6", &job, "--shards", "1", "--print", "--", "--comment=it's $HOME"])
            .ok();
    // A stand-in for sbatch that shows its options and runs the script as task 0.
    let script = format!(
        "sbatch() {{ echo \"$@\"; SLURM_ARRAY_TASK_ID=0 sh; }}\n{}",
        printed.replace("--threads", "${PATIENCE-} --threads")
    );
    let script = script.replacen("sh; }", "sh; export PATIENCE=--patience=1s; }", 1);
    assert_eq!(
        Process::start(&mut piped("sh", &["-c", &script])).finish().ok(),
        "--comment=it's $HOME\n".repeat(2)
    );
    assert_eq!(std::fs::read_to_string(format!("{job}/result.txt")).unwrap(), line);
}

#[test]
fn foreign_and_cut_journals_are_reported_and_a_lost_manifest_keeps_its_sieve() {
    let scratch = Scratch::new();
    let job = scratch.path("job");
    let line = initialized(&job, 50);
    for (name, seed) in [("same", 3), ("other", 4)] {
        let source = scratch.path(name);
        hmpqs(&["cluster", "init", &semiprime(50, seed).0, &source, "--seed", "5"]).ok();
        shard(&source, "0/4").finish().ok();
        for path in journals(&source).iter().filter(|path| path.to_str().unwrap().contains("-shard")) {
            let bytes = std::fs::read(path).unwrap();
            let target = std::path::Path::new(&job).join(path.file_name().unwrap());
            std::fs::write(target, &bytes[..bytes.len() - 5]).unwrap();
        }
    }
    std::fs::remove_file(format!("{job}/manifest.msgpack")).unwrap();
    let report = inspect(&job);
    assert!(report["stage"] == "sieving" && report["relations"] == 0, "{report}");
    for cause in ["another number", "other parameters", "torn", "recovered"] {
        assert!(report["damage"].to_string().contains(cause), "{report}");
    }
    assert_eq!(hmpqs(&["resume", &job]).ok(), line);
}
