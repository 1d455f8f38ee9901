//! Long seeded trials. The tests run a short form of each, and `make soak` the whole.

mod common;

use common::*;
use hmpqs::internal::random_semiprime;
use hmpqs::{Integer, Method, Options, Session};
use std::collections::BTreeMap;
use std::time::Duration;

fn size(short: usize, whole: usize) -> usize {
    if std::env::var_os("HMPQS_SOAK").is_some() { whole } else { short }
}

/// Factors by the sieve alone, checks the result independently, and says whether a sieve ran.
fn sieves(n: &Integer) -> bool {
    let mut session = Session::new(n, &Options::default().method(Method::Hmpqs)).unwrap();
    session.run(None).unwrap();
    let mut rest = n.clone();
    for factor in session.factorization().factors {
        assert_ne!(factor.value.is_probably_prime(30), rug::integer::IsPrime::No, "{n}");
        assert_eq!(rest.remove_factor_mut(&factor.value), factor.exponent, "{n}");
    }
    assert_eq!(rest, 1, "{n}");
    !session.statistics().sieves.is_empty()
}

/// The main paper's own trial: consecutive composites from 10²³, counting those that reach the sieve.
#[test]
fn composites_near_ten_to_the_23() {
    let (wanted, first) = (size(2000, 100_000), 10u128.pow(23));
    let sieved = (first..first + 10 * wanted as u128).filter(|&n| sieves(&n.into())).take(wanted).count();
    assert_eq!(sieved, wanted);
    println!("{sieved} composites went through the sieve");
}

#[test]
fn semiprimes_of_each_length() {
    let count = size(12, 2000);
    let lengths = |first: u32| {
        for digits in (first..=45).step_by(2) {
            let mut random = fastrand::Rng::with_seed(digits.into());
            assert!((0..count).all(|_| sieves(&random_semiprime(digits, &mut random).0)));
        }
    };
    std::thread::scope(|scope| {
        scope.spawn(|| lengths(20));
        lengths(21);
    });
    println!("{count} semiprimes at each length from 20 to 45 digits went through the sieve");
}

#[test]
fn the_daemon_is_killed_at_random() {
    let (scratch, mut random) = (Scratch::new(), fastrand::Rng::with_seed(9));
    let (queue, kills) = (Queue(scratch.path("state")), size(12, 200));
    let options = ["--checkpoint-interval", "20ms", "--threads", "2"];
    let mut jobs = BTreeMap::<String, (String, u64)>::new();
    let mut interrupted = 0;
    for kill in 0..kills {
        let daemon = queue.start(&options);
        let look = |jobs: &mut BTreeMap<String, (String, u64)>| {
            let all = queue.all();
            assert_eq!(all.len(), jobs.len(), "a job was lost");
            for job in &all {
                let (stored, now) = (
                    &mut jobs.get_mut(&job["id"].to_string()).unwrap().1,
                    job["relations"].as_u64().unwrap(),
                );
                assert!(now >= *stored && job["state"] != "failed", "{stored} relations were stored: {job}");
                *stored = now;
            }
            all.iter().filter(|job| job["state"] != "done").count()
        };
        for extra in look(&mut jobs)..3 {
            let (n, line) = semiprime(random.u32(35..64), (10 * kill + extra) as u64);
            jobs.insert(queue.submit(&["--priority", &random.i32(0..3).to_string(), &n]), (line, 0));
        }
        std::thread::sleep(Duration::from_millis(random.u64(..350)));
        interrupted += usize::from(look(&mut jobs) > 0);
        std::thread::sleep(Duration::from_micros(random.u64(..30_000)));
        drop(daemon);
    }
    let _daemon = queue.start(&options);
    for (id, (line, _)) in &jobs {
        assert_eq!(&queue.ask(&["wait", id]).ok(), line);
    }
    assert!(interrupted > 0);
    println!("{kills} kills, {interrupted} of them with work under way; all {} jobs are right", jobs.len());
}
