//! Right answers through the Rust API.

use hmpqs::internal::random_semiprime;
use hmpqs::{
    ErrorKind, Factorization, Integer, Method, Options, Outcome, Primality, Session, Simd, Stage, factor,
    parse,
};
use rug::ops::Pow;
use std::time::Duration;

const SIEVES: [Method; 4] = [Method::Hmpqs, Method::Mpqs, Method::Davis, Method::Qs];

fn flat(result: &Factorization) -> Vec<Integer> {
    result.factors.iter().flat_map(|factor| vec![factor.value.clone(); factor.exponent as usize]).collect()
}

fn semiprime(digits: u32, seed: u64) -> (Integer, [Integer; 2]) {
    random_semiprime(digits, &mut fastrand::Rng::with_seed(seed))
}

fn finished(n: &Integer, options: &Options) -> Session {
    let mut session = Session::new(n, options).unwrap();
    assert_eq!(session.run(None).unwrap(), Outcome::Complete);
    session
}

#[test]
fn numbers_that_broke_other_programs() {
    let rows: Vec<_> = include_str!("fixtures/hard.txt")
        .lines()
        .filter_map(|line| line.split_once(" #")?.0.split_once(": "))
        .collect();
    assert!(rows.len() > 30);
    for (n, factors) in rows {
        let expected: Vec<Integer> = factors.split(' ').map(|factor| factor.parse().unwrap()).collect();
        for method in [Method::Auto, Method::Hmpqs] {
            let result = factor(&parse(n).unwrap(), &Options::default().method(method)).unwrap();
            assert!(result.is_complete() && flat(&result) == expected, "{n} by {method:?}: {result:?}");
        }
    }
}

#[test]
fn zero_one_and_signs() {
    for (n, expected) in [(0, &[][..]), (1, &[]), (-1, &[-1]), (-12, &[-1, 2, 2, 3])] {
        let result = factor(&n.into(), &Options::default()).unwrap();
        assert!(result.is_complete() && flat(&result) == expected, "{n}");
    }
}

#[test]
fn random_products_of_prime_powers() {
    let mut random = fastrand::Rng::with_seed(11);
    for round in 0..400 {
        let (mut n, mut expected) = (Integer::from(1), Vec::new());
        while n.significant_bits() < 90 {
            let (prime, exponent) = (
                Integer::from(random.u64(..) >> random.u32(24..62)).next_prime(),
                [1, 1, 1, 2, 2, 3][random.usize(..6)],
            );
            n *= prime.clone().pow(exponent);
            expected.extend(vec![prime; exponent as usize]);
        }
        expected.sort();
        let method = if n.significant_bits() < 130 {
            [Method::Auto, Method::Hmpqs, Method::Mpqs][round % 3]
        } else {
            Method::Auto
        };
        assert_eq!(
            flat(&factor(&n, &Options::default().method(method).seed(round as u64)).unwrap()),
            expected,
            "{n}"
        );
    }
}

#[test]
fn each_sieve_uses_its_own_polynomials() {
    let paper = parse("3541905253352059459794529").unwrap();
    for (method, name) in SIEVES.into_iter().zip(["hmpqs", "mpqs", "davis", "qs"]) {
        let small = (13..24).flat_map(|digits| (0..10).map(move |seed| semiprime(digits, seed).0));
        for n in small.chain([paper.clone(), semiprime(40, 1).0, semiprime(40, 2).0]) {
            let session = finished(&n, &Options::default().method(method));
            assert_eq!(session.factorization().factors.len(), 2);
            let sieves = session.statistics().sieves;
            assert!(
                n < paper
                    || (sieves[0].method == name && sieves[0].polynomials > 0 && sieves[0].dependencies > 0)
            );
        }
    }
}

#[test]
fn overrides_take_effect_or_are_refused() {
    let (n, factors) = semiprime(42, 3);
    let sieve = Options::default().method(Method::Hmpqs);
    for (size, interval, large_primes, multiplier) in
        [(300, 2048, 0, 1), (900, 65_536, 1, 2), (2500, 256, 2, 12), (20_000, 1 << 20, 2, 9973)]
    {
        let session = finished(
            &n,
            &sieve
                .clone()
                .factor_base(size)
                .interval(interval)
                .large_primes(large_primes)
                .multiplier(multiplier),
        );
        assert_eq!(flat(&session.factorization()), factors);
        let used = &session.statistics().sieves[0];
        assert_eq!((used.factor_base, used.interval, used.multiplier), (size as usize, interval, multiplier));
        assert_eq!(used.relations.map(|count| count > 0), [true, large_primes >= 1, large_primes == 2]);
    }
    let hopeless = [
        sieve.clone().factor_base(10),
        sieve.clone().factor_base(0),
        sieve.clone().interval(0),
        sieve.clone().multiplier(0),
        sieve.large_primes(3),
    ];
    for options in hopeless {
        assert_eq!(factor(&n, &options).unwrap_err().kind(), ErrorKind::Options);
    }
}

#[test]
fn tiny_factor_bases_finish_or_are_refused() {
    for method in SIEVES {
        for (digits, size) in [(13, 5), (14, 12), (18, 20), (25, 8), (25, 40), (32, 20), (32, 70)] {
            let (n, factors) = semiprime(digits, u64::from(size));
            match factor(&n, &Options::default().method(method).factor_base(size).interval(3000)) {
                Ok(result) => assert_eq!(flat(&result), factors),
                Err(error) => {
                    assert!(error.to_string().contains("cannot factor"), "{error}");
                    assert!(method != Method::Hmpqs || size <= 20, "{error}");
                }
            }
        }
    }
}

#[test]
fn one_seed_gives_one_run_on_every_kernel_and_in_any_slices() {
    let (n, factors) = semiprime(55, 4);
    let options = Options::default().method(Method::Hmpqs).seed(9);
    let counts = |session: &Session| {
        assert_eq!(flat(&session.factorization()), factors);
        let sieve = session.statistics().sieves.remove(0);
        (sieve.polynomials, sieve.relations, sieve.matrix_entries, sieve.dependencies)
    };
    let expected = counts(&finished(&n, &options));
    assert_eq!(counts(&finished(&n, &options.clone().simd(Simd::Portable))), expected);
    assert_ne!(counts(&finished(&n, &options.clone().seed(10))), expected);

    let (mut sliced, mut stages) = (Session::new(&n, &options).unwrap(), Vec::new());
    while sliced.run(Some(Duration::from_nanos(1))).unwrap() == Outcome::OutOfTime {
        stages.push(sliced.progress().stage);
    }
    stages.dedup();
    assert_eq!((counts(&sliced), stages), (expected, vec![Stage::Sieving, Stage::Solving]));
}

#[test]
fn threads_and_three_factors_share_one_sieve() {
    let primes = [17u32, 18, 19].map(|digits| Integer::from(10).pow(digits).next_prime());
    let session = finished(&primes.iter().product(), &Options::default().method(Method::Hmpqs).threads(4));
    assert_eq!((flat(&session.factorization()), session.statistics().sieves.len()), (primes.into(), 1));
}

#[test]
fn the_cheap_methods_reach_where_the_sieve_cannot() {
    let large = Integer::from(10).pow(150u32).next_prime();
    let smooth = (1u32..)
        .map(|i| Integer::from(Integer::primorial(110)) * i + 1u32)
        .find(|p| p.is_probably_prime(25) != rug::integer::IsPrime::No)
        .unwrap();
    let small = [1_000_003u64, 1_000_033, 99_999_999_977, 100_000_000_000_031].map(Integer::from);
    let near = (large.clone() * 5u32 + 1_000_000u32).next_prime();
    let mut expected = [&small[..], &[smooth, large, near]].concat();
    expected.sort();
    let session = finished(&expected.iter().product(), &Options::default().threads(2));
    assert_eq!(flat(&session.factorization()), expected);
}

#[test]
fn a_part_past_the_sieve_is_marked_composite() {
    let n = semiprime(140, 1).0;
    let mut session = Session::new(&(n.clone() * 6u32), &Options::default().method(Method::Hmpqs)).unwrap();
    assert_eq!(session.run(None).unwrap(), Outcome::OutOfReach);
    let last = session.factorization().factors.pop().unwrap();
    assert_eq!((last.value, last.primality), (n, Primality::Composite));
    assert!(session.next_notice().unwrap().contains("number field sieve"));
    assert_eq!(
        factor(&Integer::from(10).pow(12_000u32), &Options::default()).unwrap_err().kind(),
        ErrorKind::Input
    );
}

#[test]
fn a_cancel_ends_one_run_and_loses_nothing() {
    let (n, factors) = semiprime(58, 2);
    let mut session = Session::new(&n, &Options::default().threads(2)).unwrap();
    let mut cancels = 0;
    while session.progress().relations < 500 {
        session.canceller().cancel();
        assert_eq!(session.run(None).unwrap(), Outcome::Cancelled);
        assert_eq!(session.run(Some(Duration::from_millis(2))).unwrap(), Outcome::OutOfTime);
        cancels += 1;
    }
    assert!(cancels > 1 && session.run(None).unwrap() == Outcome::Complete);
    assert_eq!((flat(&session.factorization()), session.statistics().sieves.len()), (factors.into(), 1));
}

#[test]
fn the_forecast_follows_partial_relations() {
    for (digits, large_primes) in [(60, 1), (60, 2), (72, 2)] {
        let mut session = Session::new(
            &semiprime(digits, 6).0,
            &Options::default().method(Method::Hmpqs).large_primes(large_primes),
        )
        .unwrap();
        let mut reports = Vec::new();
        while session.run(Some(Duration::from_millis(5))).unwrap() == Outcome::OutOfTime {
            reports.push(session.progress());
        }
        let total = session.progress().relations as f64;
        let halfway = reports.iter().find(|report| report.relations as f64 >= total / 2.0).unwrap();
        assert!((halfway.fraction - halfway.relations as f64 / total).abs() < 0.03, "{halfway:?} of {total}");
    }
}
