//! The parser, and files as people save them.

use hmpqs::internal::Numbers;
use hmpqs::{Integer, parse};
use proptest::prelude::*;
use proptest::test_runner::{Config, RngSeed};

fn read(bytes: &[u8]) -> Vec<String> {
    Numbers::new(bytes).map(|item| item.map_or_else(|error| error.to_string(), |n| n.to_string())).collect()
}

#[test]
fn spellings() {
    let cases: &[(&str, i128)] = &[
        (" +0012\n", 12),
        ("-0", 0),
        ("−15", -15),
        ("0xFF", 255),
        ("-0X0a_0b", -2571),
        ("1 000 003", 1_000_003),
        ("945 963552\n037903", 945_963_552_037_903),
        ("1\u{202f}000\u{a0}003", 1_000_003),
        ("1_000_003", 1_000_003),
        ("1,000,003", 1_000_003),
        ("1'000'003", 1_000_003),
        ("12\\\r\n  34", 1234),
        ("\"91\"", 91),
        ("=\"91\"", 91),
        ("\u{feff}９１", 91),
        ("91.00", 91),
        ("Modulus:\n    00:c3:\n    5f", 0xc35f),
        ("Modulus=C35F", 0xc35f),
        ("2^3^2", 512),
        ("-2**2", -4),
        ("(-2)^3 + 5! - 7/7", 111),
        ("2×3·5 − 1", 29),
        ("2^3!", 64),
        ("100/5/2 - 3 - 4", 3),
        ("1^(10^100) + 0^0 + (-1)^(10^100+1)", 1),
        ("10^20000/10^19999", 10),
    ];
    for &(text, value) in cases {
        assert_eq!(parse(text).map_err(|error| error.to_string()), Ok(value.into()), "{text:?}");
    }
    assert_eq!(parse("10^12000-1").unwrap().to_string().len(), hmpqs::MAX_DIGITS);
}

#[test]
fn refusals_name_their_cause() {
    let (nested, signs, long, terms) =
        ("(".repeat(100_000), "-".repeat(100_000), "7".repeat(12_001), "9!/9!*".repeat(9000));
    let cases = [
        ("", "empty"),
        ("abc", "0x"),
        ("12x", "`x` at character 3"),
        ("0x", "hex digits"),
        ("1.23457E+29", "spreadsheet"),
        ("1,23457E+29", "spreadsheet"),
        ("1E+29", "spreadsheet"),
        ("1.5", "whole numbers"),
        ("1.000", "thousands"),
        ("12,34", "list of numbers"),
        ("123, 456", "list of numbers"),
        ("1__2", "underscore"),
        ("7/2", "exact"),
        ("7/0", "zero"),
        ("2^-1", "negative exponent"),
        ("(-3)!", "factorial"),
        ("5!!", "double factorial"),
        ("2(3)", "operator is missing"),
        ("(2", "not closed"),
        ("2+", "ends"),
        ("00:c3:", "missing"),
        ("12: 2 2 3", "two hex digits"),
        ("9^9^9", "too large"),
        ("1000000000!", "too large"),
        ("10^12000", "too large"),
        (&long, "too large"),
        (&nested, "nested"),
        (&signs, "nested"),
        (&terms, "terms"),
    ];
    for (text, cause) in cases {
        let message = parse(text).unwrap_err().to_string();
        assert!(message.contains(cause) && message.len() < 400, "{message}");
    }
}

#[test]
fn lines() {
    let cases: &[(&str, &[&str])] = &[
        ("12 15\t+7\n\n# note\n9 # note\n", &["ambiguous", "9"]),
        ("12 15\t7\r\n-4 6\r8", &["12", "15", "7", "-4", "6", "8"]),
        ("1001 1003 1007\n12 1001", &["1001", "1003", "1007", "12", "1001"]),
        ("2^10 - 1\n(3 + 4) * 2\n- 5", &["1023", "14", "-5"]),
        ("\"12\" '15'\n\"1 000 003\"\n1,000 2,000", &["12", "15", "1000003", "1000", "2000"]),
        ("12\\\n34\n5", &["1234", "5"]),
        ("Modulus:\n  00:c3:\n  5f:01\n77", &["12803841", "77"]),
        ("945 963552 037903\n1 000 003\n12345 67890 12345 678", &["ambiguous"; 3]),
        ("12 -5\n2^10 3^5\n2^10 + 1 5", &["ambiguous"; 3]),
    ];
    for (text, expected) in cases {
        let brief = |item: String| {
            if item.contains("could be") && item.contains("separate numbers") {
                "ambiguous".into()
            } else {
                item
            }
        };
        assert_eq!(read(text.as_bytes()).into_iter().map(brief).collect::<Vec<_>>(), *expected, "{text:?}");
    }
    let items = read(b"6\n\nx 8\n13#\n00:c3:\n9991\n1\xa0000\n945 963552 037903");
    assert_eq!([&items[0], &items[2], &items[5]], ["6", "8", "9991"]);
    for (index, cause) in
        [(1, "line 3"), (3, "line 4"), (4, "line 5"), (6, "not UTF-8"), (7, "945963552037903")]
    {
        assert!(items[index].contains(cause), "{}", items[index]);
    }
}

#[test]
fn encodings() {
    for mark in ["", "\u{feff}"] {
        let text = format!("{mark}12\r\n# é 😀\r\n2×3\r\n15");
        let encodings: [Vec<u8>; 4] = [
            text.clone().into(),
            text.encode_utf16().flat_map(u16::to_le_bytes).collect(),
            text.encode_utf16().flat_map(u16::to_be_bytes).collect(),
            text.chars().flat_map(|character| u32::from(character).to_le_bytes()).collect(),
        ];
        encodings.iter().for_each(|bytes| assert_eq!(read(bytes), ["12", "6", "15"]));
    }
}

fn grouped(digits: &str, size: usize, separator: &str) -> String {
    digits
        .as_bytes()
        .rchunks(size)
        .rev()
        .map(|group| str::from_utf8(group).unwrap())
        .collect::<Vec<_>>()
        .join(separator)
}

/// An expression with its value.
fn expression() -> impl Strategy<Value = (String, Integer)> {
    any::<u32>().prop_map(|n| (n.to_string(), Integer::from(n))).prop_recursive(4, 20, 2, |inner| {
        (inner.clone(), inner, 0..5).prop_map(|((a, x), (b, y), operator)| match operator {
            0 => (format!("{a} + {b}"), x + y),
            1 => (format!("{a}−({b})"), x - y),
            2 => (format!("({a})×({b})"), x * y),
            3 => (format!("-({a})**2"), -x.square()),
            _ => (format!("({a})*6/3"), x * 2),
        })
    })
}

proptest! {
    #![proptest_config(Config { rng_seed: RngSeed::Fixed(1), failure_persistence: None, ..Config::default() })]

    #[test]
    fn every_layout_reads_back(digits in "[1-9][0-9]{0,150}", size in 1..12usize) {
        let n: Integer = digits.parse().unwrap();
        let hex = format!("0000{n:x}");
        let layouts = [
            grouped(&digits, 3, ","),
            grouped(&digits, size, " "),
            grouped(&digits, size, "_"),
            grouped(&digits, size, "\\\n"),
            format!("0x{hex}"),
            grouped(&hex[hex.len() % 2..], 2, ":\n  "),
        ];
        for layout in layouts {
            prop_assert_eq!(&parse(&layout).unwrap(), &n);
        }
    }

    #[test]
    fn expressions_have_their_value((text, value) in expression()) {
        prop_assert_eq!(&parse(&text).unwrap(), &value);
        prop_assert_eq!(read(text.as_bytes()), [value.to_string()]);
    }

    #[test]
    fn any_text_is_a_number_or_a_one_line_error(text in "[-+*/^!()0-9a-fx:,._ \\\\\"'#\n×é]{0,30}") {
        for item in Numbers::new(text.as_bytes()).chain([parse(&text)]) {
            match item {
                Ok(n) => prop_assert_eq!(parse(&n.to_string()).unwrap(), n),
                Err(error) => prop_assert!(!error.to_string().contains('\n')),
            }
        }
    }
}
