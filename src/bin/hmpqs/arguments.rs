//! The command line's grammar, which is also the source of the help, man page and completions.

use clap::{Args, Parser, Subcommand, ValueEnum, ValueHint};
use hmpqs::internal::Shard;
use hmpqs::{Method, Options, Simd};
use std::ffi::OsString;
use std::path::PathBuf;
use std::time::Duration;

const EXAMPLES: &str = "\
Examples:
  hmpqs 17873 '(10^71-1)/9' 0xffffffffffffffff
  hmpqs --exponents --json < numbers.txt
  hmpqs --checkpoint job '2^293-1'      run it again, or `hmpqs resume job`, to go on
  hmpqs daemon &  hmpqs submit '2^293-1';  hmpqs wait 1

A composite part that is left stands in parentheses.
Exit codes: 0 complete, 1 bad input or a failure, 2 usage, 3 a composite part is left.";

/// Factor integers with the hypercube quadratic sieve
///
/// Prints "N: p p q" for each number, as GNU factor does. An input has at most 12,000 digits, and
/// the sieve takes composite parts of up to 130.
#[derive(Parser)]
#[command(name = "hmpqs", version, after_help = EXAMPLES, args_conflicts_with_subcommands = true, max_term_width = 100)]
pub struct Arguments {
    #[command(subcommand)]
    pub command: Option<Command>,
    /// Numbers: decimal, 0x hex, or expressions with + - * / ^ ! ( ); without any, stdin is read
    #[arg(value_name = "N")]
    pub numbers: Vec<OsString>,
    /// Keep the job in this directory, and go on with it if it is there
    #[arg(long, value_name = "DIR", value_hint = ValueHint::DirPath)]
    pub checkpoint: Option<PathBuf>,
    #[command(flatten)]
    pub run: Run,
    #[command(flatten)]
    pub job: Job,
}

#[derive(Subcommand)]
pub enum Command {
    /// Go on with a job directory, whoever wrote it
    Resume {
        #[command(flatten)]
        directory: Directory,
        #[command(flatten)]
        run: Run,
    },
    /// Show a job directory's stage, counts, time left and damage, without changing it
    Inspect {
        #[command(flatten)]
        directory: Directory,
        /// Print one JSON object
        #[arg(long)]
        json: bool,
    },
    #[cfg(feature = "daemon")]
    #[command(flatten)]
    Daemon(DaemonCommand),
    /// Spread one factorization over many machines
    #[command(subcommand)]
    Cluster(ClusterCommand),
    /// Print a completion script for a shell
    Completions { shell: clap_complete::Shell },
    /// Write the man pages into a directory
    #[command(hide = true)]
    Man { directory: PathBuf },
}

#[cfg(feature = "daemon")]
#[derive(Subcommand)]
pub enum DaemonCommand {
    /// Run the job queue in the foreground
    Daemon {
        #[command(flatten)]
        state: State,
        #[command(flatten)]
        machine: Machine,
    },
    /// Give numbers to the daemon, and print a job id for each
    Submit {
        #[command(flatten)]
        state: State,
        /// Numbers; without any, stdin is read
        #[arg(value_name = "N")]
        numbers: Vec<OsString>,
        /// A job with a higher priority takes over from one with a lower
        #[arg(long, value_name = "P", default_value_t = 0, allow_negative_numbers = true)]
        priority: i32,
        #[command(flatten)]
        job: Job,
    },
    /// Show the daemon's jobs, or one of them
    Status {
        #[command(flatten)]
        state: State,
        /// A job's id
        id: Option<u64>,
        /// Print one JSON object for each job
        #[arg(long)]
        json: bool,
    },
    /// Wait for a job, through any restart of the daemon, and print its result
    Wait {
        #[command(flatten)]
        target: Target,
        /// Give up after this long, and print the factors so far
        #[arg(long, value_name = "TIME", value_parser = duration)]
        timeout: Option<Duration>,
        #[command(flatten)]
        format: Format,
    },
    /// Save a job and hold it back
    Pause(Target),
    /// Queue a paused, cancelled or failed job again
    Unpause(Target),
    /// End a job; its work stays until it is removed
    Cancel(Target),
    /// Delete a job that is done, cancelled or failed
    Remove(Target),
}

#[derive(Subcommand)]
pub enum ClusterCommand {
    /// Run the cheap methods, and fix the sieve's parameters
    Init(Init),
    /// Sieve one shard's work units into a journal of its own
    Sieve {
        #[command(flatten)]
        directory: Directory,
        /// Shard I of K, counted from 0
        #[arg(long, value_name = "I/K", value_parser = shard)]
        shard: Shard,
        #[command(flatten)]
        machine: Machine,
        /// Save and stop after this long
        #[arg(long, value_name = "TIME", value_parser = duration)]
        timeout: Option<Duration>,
    },
    /// Follow the shards' journals, stop the shards when there is enough, and finish the job
    Collect {
        #[command(flatten)]
        directory: Directory,
        /// Sieve here too once no shard has written for this long
        #[arg(long, value_name = "TIME", value_parser = duration, default_value = "10m")]
        patience: Duration,
        #[command(flatten)]
        run: Run,
    },
    /// Do `init`, then submit the shards and the collector to Slurm
    Submit {
        #[command(flatten)]
        init: Init,
        /// The number of tasks in the job array
        #[arg(long, value_name = "K", value_parser = clap::value_parser!(u32).range(1..))]
        shards: u32,
        /// An sbatch option for the collector alone, such as --collector-option=--mem=16G
        #[arg(long, value_name = "OPTION", allow_hyphen_values = true)]
        collector_option: Vec<String>,
        /// Print the two batch scripts, and do nothing else
        #[arg(long)]
        print: bool,
        /// Options for sbatch, such as --partition=long --time=24:00:00
        #[arg(last = true, value_name = "SBATCH_OPTION")]
        sbatch: Vec<String>,
    },
}

#[derive(Args)]
pub struct Init {
    /// The number
    #[arg(value_name = "N")]
    pub number: OsString,
    #[command(flatten)]
    pub directory: Directory,
    #[command(flatten)]
    pub run: Run,
    #[command(flatten)]
    pub job: Job,
}

#[derive(Args)]
pub struct Directory {
    /// The job directory
    #[arg(value_name = "DIR", value_hint = ValueHint::DirPath)]
    pub path: PathBuf,
}

#[cfg(feature = "daemon")]
#[derive(Args)]
pub struct State {
    /// The daemon's state directory [default: $XDG_STATE_HOME/hmpqs or ~/.local/state/hmpqs]
    #[arg(long, value_name = "DIR", value_hint = ValueHint::DirPath)]
    pub state_dir: Option<PathBuf>,
}

#[cfg(feature = "daemon")]
#[derive(Args)]
pub struct Target {
    /// The job's id
    pub id: u64,
    #[command(flatten)]
    pub state: State,
}

#[derive(Args, Clone, Copy)]
pub struct Format {
    /// Print repeated factors as p^e
    #[arg(long)]
    pub exponents: bool,
    /// Print one JSON object for each number
    #[arg(long)]
    pub json: bool,
}

#[derive(Args)]
pub struct Machine {
    /// The most threads to use [default: all cores]
    #[arg(long, value_name = "T", value_parser = clap::value_parser!(u32).range(1..=1024))]
    pub threads: Option<u32>,
    /// The instruction set
    #[arg(long, value_enum, default_value = "auto")]
    pub simd: SimdName,
    /// The time between saves, which is the most that a crash can cost
    #[arg(long, value_name = "TIME", value_parser = duration, default_value = "30s")]
    pub checkpoint_interval: Duration,
}

#[derive(Args)]
pub struct Run {
    #[command(flatten)]
    pub format: Format,
    /// Report the parameters, the counts and the time of each stage
    #[arg(short, long)]
    pub verbose: bool,
    /// Stop each number after this long, such as 90s or 2h, and print the factors so far
    #[arg(long, value_name = "TIME", value_parser = duration)]
    pub timeout: Option<Duration>,
    #[command(flatten)]
    pub machine: Machine,
}

#[derive(Args)]
#[command(next_help_heading = "Sieve options")]
pub struct Job {
    /// A named sieve skips the searches for small factors
    #[arg(long, value_enum, default_value = "auto")]
    method: MethodName,
    /// On one thread, one seed gives the same run every time
    #[arg(long, value_name = "S", default_value_t = 0)]
    seed: u64,
    /// The number of primes in the factor base
    #[arg(long, value_name = "F")]
    factor_base: Option<u32>,
    /// Sieve each polynomial from -M to M
    #[arg(long, value_name = "M")]
    interval: Option<u32>,
    /// The large primes that a relation may have
    #[arg(long, value_name = "0|1|2")]
    large_primes: Option<u32>,
    /// Sieve kN
    #[arg(long, value_name = "k")]
    multiplier: Option<u32>,
}

#[derive(Clone, Copy, ValueEnum)]
enum MethodName {
    /// The cheap methods, then the hypercube sieve
    Auto,
    /// The hypercube (self-initializing) sieve
    Hmpqs,
    /// Montgomery's multiple polynomials
    Mpqs,
    /// Davis's special-q progressions
    Davis,
    /// Pomerance's single polynomial
    Qs,
}

#[derive(Clone, Copy, Debug, ValueEnum)]
pub enum SimdName {
    Auto,
    Avx512,
    Avx2,
    Portable,
}

impl Machine {
    pub fn options(&self, timeout: Option<Duration>) -> Options {
        let simd = match self.simd {
            SimdName::Auto => Simd::Auto,
            SimdName::Avx512 => Simd::Avx512,
            SimdName::Avx2 => Simd::Avx2,
            SimdName::Portable => Simd::Portable,
        };
        let options = Options::default()
            .threads(self.threads.unwrap_or(0) as usize)
            .simd(simd)
            .checkpoint_interval(self.checkpoint_interval);
        timeout.into_iter().fold(options, Options::timeout)
    }
}

impl Run {
    pub fn options(&self) -> Options {
        self.machine.options(self.timeout)
    }
}

impl Job {
    /// Adds these to the options. Values that are wrong whatever the number end the process as a
    /// usage error.
    pub fn apply(&self, options: Options) -> Options {
        let method = match self.method {
            MethodName::Auto => Method::Auto,
            MethodName::Hmpqs => Method::Hmpqs,
            MethodName::Mpqs => Method::Mpqs,
            MethodName::Davis => Method::Davis,
            MethodName::Qs => Method::Qs,
        };
        let options =
            self.factor_base.into_iter().fold(options.method(method).seed(self.seed), Options::factor_base);
        let options = self.interval.into_iter().fold(options, Options::interval);
        let options = self.large_primes.into_iter().fold(options, Options::large_primes);
        let options = self.multiplier.into_iter().fold(options, Options::multiplier);
        if let Err(error) = options.clone().simd(Simd::Auto).check() {
            usage_error(&error.to_string());
        }
        options
    }
}

pub fn usage_error(message: &str) -> ! {
    <Arguments as clap::CommandFactory>::command()
        .error(clap::error::ErrorKind::ValueValidation, message)
        .exit()
}

/// A time such as `90s`, `1.5h` or `1h 30m`; a bare number is seconds.
fn duration(text: &str) -> Result<Duration, String> {
    let parsed = match text.parse() {
        Ok(seconds) => Duration::try_from_secs_f64(seconds).map_err(|cause| cause.to_string()),
        Err(_) => humantime::parse_duration(text)
            .map_err(|cause| format!("{cause}; write a time as 90s, 15m or 2h")),
    };
    parsed.and_then(|time| if time.is_zero() { Err("a time must be above zero".into()) } else { Ok(time) })
}

fn shard(text: &str) -> Result<Shard, String> {
    let numbers =
        text.split_once('/').and_then(|(index, count)| Some((index.parse().ok()?, count.parse().ok()?)));
    match numbers {
        Some((index, count)) if index < count => Ok(Shard { index, count }),
        _ => Err("a shard is I/K with I from 0 to K-1, such as 0/8".into()),
    }
}

/// Parses the process's arguments. One like `-12` or `-(2^64)` is a number and no option, so it gets
/// a space in front, which the number parser ignores.
pub fn parse() -> Arguments {
    let mut takes_value = false;
    let arguments = Arguments::parse_from(std::env::args_os().map(|argument| {
        let is_negative = matches!(argument.as_encoded_bytes(), [b'-', b'0'..=b'9' | b'(' | b' ', ..]);
        let is_value = std::mem::replace(&mut takes_value, argument == "--priority");
        match (is_negative, is_value) {
            (true, false) => [" ".as_ref(), argument.as_os_str()].into_iter().collect(),
            _ => argument,
        }
    }));
    if let Some(name) = arguments.numbers.first().and_then(|first| first.to_str())
        && <Command as Subcommand>::has_subcommand(name)
    {
        usage_error(&format!("`{name}` must come first, and its options after it"));
    }
    arguments
}
