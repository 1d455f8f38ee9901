//! The batch scripts of `hmpqs cluster submit`, and their submission.

use crate::Failure;
use crate::arguments::Init;
use crate::output::{Output, note};
use std::io::Write;
use std::path::{Path, PathBuf};
use std::process::{Command, Stdio};

/// Seconds before its time limit at which a task saves and requeues itself. Slurm may send the
/// signal up to a minute early.
const WARNING_SECONDS: u32 = 60;

/// Slurm signals the batch shell alone, and the shell handles a signal only while it waits.
const SUPERVISION: &str = r#"child=$!
trap 'out_of_time=1; kill -TERM "$child"' USR1
trap 'kill -TERM "$child"' TERM
wait "$child"
status=$?
while kill -0 "$child" 2>/dev/null; do
    wait "$child"
    status=$?
done
if [ -n "${out_of_time-}" ] && [ "$status" -ne 0 ]; then
    scontrol requeue "$job"
fi
exit "$status""#;

struct Script {
    name: &'static str,
    text: String,
    /// The user's options, which override the script's own.
    options: Vec<String>,
}

pub struct Submission {
    directory: PathBuf,
    scripts: [Script; 2],
}

fn quoted(text: &str) -> Result<String, Failure> {
    shlex::try_quote(text)
        .map(Into::into)
        .map_err(|cause| Failure::Other(format!("cannot quote {text:?}: {cause}")))
}

fn quoted_path(path: &Path) -> Result<String, Failure> {
    quoted(path.to_str().ok_or_else(|| Failure::Other(format!("the path {} is not UTF-8", path.display())))?)
}

impl Submission {
    pub fn new(
        init: &Init,
        shards: u32,
        sbatch: &[String],
        for_collector: &[String],
    ) -> Result<Self, Failure> {
        let failed =
            |cause| Failure::Other(format!("cannot find the absolute paths for the scripts: {cause}"));
        let directory = std::path::absolute(&init.directory.path).map_err(failed)?;
        let (program, job) =
            (quoted_path(&std::env::current_exe().map_err(failed)?)?, quoted_path(&directory)?);
        let interval = init.run.machine.checkpoint_interval.as_secs_f64();
        let simd = format!("{:?}", init.run.machine.simd).to_lowercase();
        let script = |name, header: String, id: &str, command: String, options| Script {
            name,
            options,
            text: format!(
                "#!/bin/sh\n\
                 #SBATCH --job-name=hmpqs-{name}\n\
                 {header}\n\
                 #SBATCH --requeue --open-mode=append --signal=B:USR1@{WARNING_SECONDS}\n\
                 directory={job}\n\
                 job=\"{id}\"\n\
                 {program} cluster {name} \"$directory\" --threads \"${{SLURM_CPUS_PER_TASK:-1}}\" \
                 --simd {simd} --checkpoint-interval {interval} {command} &\n\
                 {SUPERVISION}"
            ),
        };
        let sieve = script(
            "sieve",
            format!("#SBATCH --array=0-{} --output=sieve-%a.log", shards - 1),
            "${SLURM_ARRAY_JOB_ID}_$SLURM_ARRAY_TASK_ID",
            format!("--shard \"$SLURM_ARRAY_TASK_ID/{shards}\""),
            sbatch.to_vec(),
        );
        let format = init.run.format;
        let flags = [(true, "-v"), (format.json, "--json"), (format.exponents, "--exponents")];
        let flags: Vec<&str> =
            flags.into_iter().filter_map(|(is_set, flag)| is_set.then_some(flag)).collect();
        let collect = script(
            "collect",
            "#SBATCH --output=collect.log".into(),
            "$SLURM_JOB_ID",
            format!("{} > \"$directory/result.txt\"", flags.join(" ")),
            [sbatch, for_collector].concat(),
        );
        Ok(Self { directory, scripts: [sieve, collect] })
    }

    /// Prints a shell script that submits both batch scripts.
    pub fn print(&self, output: &mut Output) -> Result<(), Failure> {
        output.line(format_args!(
            "# After `hmpqs cluster init`, these commands submit the job.\ncd {} || exit",
            quoted_path(&self.directory)?
        ))?;
        for script in &self.scripts {
            let options: Vec<String> = script
                .options
                .iter()
                .map(|option| Ok(quoted(option)? + " "))
                .collect::<Result<_, Failure>>()?;
            output.line(format_args!(
                "\nsbatch {}<<'HMPQS_SCRIPT'\n{}\nHMPQS_SCRIPT",
                options.concat(),
                script.text
            ))?;
        }
        Ok(())
    }

    /// Submits the array and then the collector, and prints their job ids.
    pub fn submit(&self, output: &mut Output) -> Result<(), Failure> {
        let [sieve, collect] = &self.scripts;
        let array = self.sbatch(sieve)?;
        output.line(&array)?;
        output.line(self.sbatch(collect).map_err(|failure| {
            Failure::Other(format!("{failure}; the shards are job {array}, and need `hmpqs cluster collect`"))
        })?)?;
        note(format_args!(
            "submitted; the result will be in {}",
            self.directory.join("result.txt").display()
        ));
        Ok(())
    }

    /// Runs in the job directory, so that the logs land there whatever characters its path has.
    fn sbatch(&self, script: &Script) -> Result<String, Failure> {
        let attempt = || {
            let mut sbatch = Command::new("sbatch");
            sbatch.arg("--parsable").args(&script.options).current_dir(&self.directory);
            let mut child = sbatch.stdin(Stdio::piped()).stdout(Stdio::piped()).spawn()?;
            // If sbatch stops reading, its exit status tells why.
            child.stdin.take().map(|mut input| writeln!(input, "{}", script.text));
            child.wait_with_output()
        };
        match attempt() {
            Ok(done) if done.status.success() => Ok(String::from_utf8_lossy(&done.stdout).trim().into()),
            Ok(done) => {
                Err(Failure::Other(format!("sbatch refused the {} script ({})", script.name, done.status)))
            }
            Err(cause) => {
                Err(Failure::Other(format!("cannot run sbatch: {cause}; --print shows the scripts")))
            }
        }
    }
}
