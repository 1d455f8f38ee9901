//! Searches for a row of the parameter table: `cargo bench --bench tune -- 70`.
//!
//! Each generation tries random variations of all parameters together on fresh random semiprimes,
//! and moves to the mean of the best. The trials take turns in short slices, so that a change in the
//! machine's speed hits them all alike. A trial that does not finish in its time is extrapolated by
//! the forecast of the cycle count and the model of the matrix step.

use clap::Parser;
use hmpqs::Integer;
use hmpqs::internal::{
    Backend, Collection, Crew, Family, Overrides, Plan, Planned, Row, Solving, Stop, log2, random_semiprime,
};
use std::sync::Arc;
use std::time::{Duration, Instant};

const SLICE: Duration = Duration::from_millis(25);
/// The spread of each field of a row, as a natural logarithm. The last field is the result.
const SPREAD: [f64; 9] = [0.22, 0.3, 0.4, 0.15, 0.06, 0.3, 0.12, 0.3, 0.0];

#[derive(Parser)]
struct Arguments {
    /// The sizes to tune
    #[arg(required = true)]
    digits: Vec<u32>,
    /// Seconds of sieving for each trial
    #[arg(long, default_value_t = 0.4)]
    seconds: f64,
    /// Trials in a generation
    #[arg(long, default_value_t = 20)]
    trials: usize,
    /// With 0, only the table's row and its variations by --set are measured
    #[arg(long, default_value_t = 6)]
    generations: u32,
    /// A variation, as FIELD=VALUE,... with fields numbered from 0; a search starts from the last
    #[arg(long)]
    set: Vec<String>,
    /// Use the portable kernels
    #[arg(long)]
    portable: bool,
    #[arg(long, hide = true)]
    bench: bool,
}

struct Trial {
    crew: Crew,
    collection: Collection,
    seconds: f64,
    is_over: bool,
}

impl Trial {
    fn new(n: &Integer, fields: [f64; 9], backend: Backend) -> Self {
        let began = Instant::now();
        let Planned::Sieve(plan) =
            Plan::from_row(n, Family::Hypercube, &Overrides::default(), 0, Row::from_fields(fields))
        else {
            panic!("the factor base holds a factor of {n}")
        };
        let plan: Arc<Plan> = plan.into();
        let (crew, collection) =
            (Crew::new(plan.clone(), backend, None, Default::default()), Collection::new(plan));
        Self { crew, collection, seconds: began.elapsed().as_secs_f64(), is_over: false }
    }

    fn slice(&mut self) {
        let (began, collection, stop) = (Instant::now(), &mut self.collection, Stop::default());
        let result = self.crew.shift(1, began + SLICE, &stop, |harvest| {
            harvest.relations.iter().for_each(|relation| collection.add(relation));
            collection.settle();
            collection.can_solve()
        });
        result.expect("one thread cannot fail to start");
        self.is_over = collection.can_solve();
        while self.is_over && matches!(collection.solve(1, &stop), Ok(Solving::Busy)) {}
        self.seconds += began.elapsed().as_secs_f64();
    }
}

/// The mean time of a whole run with each row.
fn measure(digits: u32, rows: &[[f64; 9]], seconds: f64, backend: Backend) -> Vec<f64> {
    let (mut totals, mut numbers, began) = (vec![0.0; rows.len()], 0.0, Instant::now());
    let has_time = || began.elapsed().as_secs_f64() < seconds * rows.len() as f64;
    while numbers == 0.0 || has_time() {
        let (n, _) = random_semiprime(digits, &mut fastrand::Rng::new());
        let mut trials: Vec<Trial> = rows.iter().map(|&fields| Trial::new(&n, fields, backend)).collect();
        // The first slice also builds the sieve's tables, which is not to be extrapolated.
        trials.iter_mut().for_each(Trial::slice);
        let starts: Vec<_> = trials.iter().map(|trial| (trial.seconds, trial.crew.polynomials())).collect();
        for _ in 0..(seconds / SLICE.as_secs_f64()).ceil() as usize {
            trials.iter_mut().filter(|trial| !trial.is_over).for_each(Trial::slice);
        }
        for ((total, trial), (start, first)) in totals.iter_mut().zip(&trials).zip(starts) {
            *total += trial.seconds;
            if !trial.is_over {
                let polynomials = trial.crew.polynomials() as f64;
                let left = polynomials * (1.0 / trial.collection.fraction_sieved() - 1.0);
                *total += left * (trial.seconds - start) / (polynomials - first as f64)
                    + trial.collection.matrix_seconds();
            }
        }
        numbers += 1.0;
    }
    totals.iter().map(|total| total / numbers).collect()
}

fn print_row(digits: u32, fields: &[f64; 9], seconds: f64) {
    let [base, interval, large, double, a_prime, unsieved, allowance, slack, _] = fields;
    println!(
        "({digits:5}.0, [{base:6.0}.0, {interval:5.1}, {large:3.0}.0, {double:4.1}, {a_prime:4.1}, {unsieved:3.0}.0, {allowance:4.1}, {slack:3.1}, {seconds:.5}]),"
    );
}

fn vary(mut fields: [f64; 9], settings: &str) -> [f64; 9] {
    for setting in settings.split(',') {
        let (field, value) = setting.split_once('=').expect("a setting is FIELD=VALUE");
        fields[field.parse::<usize>().expect("a field is a number")] =
            value.parse().expect("a value is a number");
    }
    fields
}

fn main() {
    let arguments = Arguments::parse();
    let backend = if arguments.portable {
        Backend::Portable
    } else {
        Backend::available().next().expect("one is portable")
    };
    for &digits in &arguments.digits {
        let table = Row::fields(log2(&random_semiprime(digits, &mut fastrand::Rng::new()).0));
        let mut compared: Vec<_> =
            [table].into_iter().chain(arguments.set.iter().map(|settings| vary(table, settings))).collect();
        let mut centre = compared[compared.len() - 1];
        for generation in 1..=arguments.generations {
            // Opposite variations in pairs keep the mean still where nothing matters.
            let pair = |_| {
                let shifts = SPREAD.map(|spread| spread * (fastrand::f64() + fastrand::f64() - 1.0) * 2.4);
                [1.0, -1.0].map(|sign| std::array::from_fn(|i| centre[i] * (sign * shifts[i]).exp()))
            };
            let rows: Vec<[f64; 9]> = (0..arguments.trials / 2).flat_map(pair).collect();
            let mut ranked: Vec<_> =
                measure(digits, &rows, arguments.seconds, backend).into_iter().zip(rows).collect();
            ranked.sort_by(|a, b| a.0.total_cmp(&b.0));
            let best = &ranked[..ranked.len().div_ceil(3)];
            centre = std::array::from_fn(|i| {
                best.iter().map(|(_, row)| row[i].powf(1.0 / best.len() as f64)).product()
            });
            if generation == arguments.generations {
                compared.push(centre);
            }
        }
        for (fields, seconds) in
            compared.iter().zip(measure(digits, &compared, 4.0 * arguments.seconds, backend))
        {
            print_row(digits, fields, seconds);
        }
    }
}
