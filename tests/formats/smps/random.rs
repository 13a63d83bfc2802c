//! Random distributions, stated in each of the three ways, against their own enumeration.

use proptest::collection::vec;
use proptest::prelude::*;
use proptest::sample::{Index, select, subsequence};
use proptest::test_runner::{Config, RngSeed};

use super::{bakery, read_texts, with_stoch};

/// The bakery's entries that may be random, with their values in the core.
const ENTRIES: &[(usize, &str, f64)] = &[
    (0, "RHS DEMAND", 50.0),
    (1, "SELL COST", -5.0),
    (2, "BAKE STOCK", -1.0),
    (3, "BAKE DEMAND", 0.0),
    (4, "UP BND WASTE", 80.0),
];

/// An entry, and its outcomes as a value and odds.
type Element = ((usize, &'static str, f64), Vec<(i32, u8)>);

fn elements() -> impl Strategy<Value = Vec<Element>> {
    subsequence(ENTRIES, 1..4).prop_shuffle().prop_flat_map(|entries| {
        entries.into_iter().map(|entry| (Just(entry), vec((-9..9, 1..5_u8), 1..4))).collect::<Vec<_>>()
    })
}

fn chances(outcomes: &[(i32, u8)]) -> impl Iterator<Item = (f64, f64)> {
    let total: f64 = outcomes.iter().map(|outcome| f64::from(outcome.1)).sum();
    outcomes.iter().map(move |&(value, odds)| (f64::from(value), f64::from(odds) / total))
}

/// Each scenario's probability, and the value of each element in it.
fn enumerate(elements: &[Element]) -> Vec<(f64, Vec<f64>)> {
    elements.iter().fold(vec![(1.0, vec![])], |scenarios, (_, outcomes)| {
        let longer = |(p, values): &(f64, Vec<f64>)| {
            chances(outcomes).map(|(value, q)| (p * q, [&values[..], &[value]].concat())).collect::<Vec<_>>()
        };
        scenarios.iter().flat_map(longer).collect()
    })
}

fn write(section: &str, mode: &str, elements: &[Element]) -> String {
    let mut text = format!("{section} DISCRETE {mode}\n");
    if section == "SCENARIOS" {
        // Each is the child of the one before, and states only what differs.
        let mut parent = ("ROOT".to_owned(), vec![f64::NAN; elements.len()]);
        for (s, (p, values)) in enumerate(elements).into_iter().enumerate() {
            text += &format!(" SC S{s} {} {p} DAY\n", parent.0);
            for k in (0..values.len()).filter(|&k| values[k] != parent.1[k]) {
                text += &format!(" {} {}\n", elements[k].0.1, values[k]);
            }
            parent = (format!("S{s}"), values);
        }
        return text;
    }
    for ((k, entry, _), outcomes) in elements {
        for (value, p) in chances(outcomes) {
            text += &match section {
                "INDEP" => format!(" {entry} {value} DAY {p}\n"),
                _ => format!(" BL B{k} DAY {p}\n {entry} {value}\n"),
            };
        }
    }
    text
}

proptest! {
    #![proptest_config(Config { rng_seed: RngSeed::Fixed(1), failure_persistence: None, ..Config::default() })]

    #[test]
    fn the_blocks_are_the_scenarios(
        elements in elements(),
        section in select(&["INDEP", "BLOCKS", "SCENARIOS"]),
        mode in select(&["", "REPLACE", "ADD", "MULTIPLY"]),
    ) {
        let blocks = with_stoch(&write(section, mode, &elements), None).unwrap().instance.blocks;
        let scenarios = enumerate(&elements);
        prop_assert_eq!(blocks.len(), scenarios.len());
        for (block, (p, values)) in blocks.iter().zip(scenarios) {
            let mut wanted: Vec<_> = ENTRIES.iter().map(|entry| entry.2).collect();
            for (&((k, _, core), _), value) in elements.iter().zip(values) {
                wanted[k] = match mode { "ADD" => core + value, "MULTIPLY" => core * value, _ => value };
            }
            let (model, rows) = (&block.model, &block.model.constraints);
            let (cost, bound) = (model.objective.coefficient(1), model.variables[2].upper);
            let found = vec![rows[1].upper, cost, rows[0].body.coefficient(0), rows[1].body.coefficient(0), bound];
            prop_assert_eq!(found, wanted);
            prop_assert!((block.weight - p).abs() < 1e-12);
        }
    }

    #[test]
    fn damaged_files_are_refused_or_give_a_whole_distribution(
        elements in elements(),
        section in select(&["INDEP", "BLOCKS", "SCENARIOS"]),
        swaps in vec((0..3_usize, any::<Index>(), any::<Index>()), 1..3),
    ) {
        let mut files = bakery();
        files[2] = write(section, "", &elements) + "ENDATA";
        for (file, from, to) in swaps {
            let mut words: Vec<_> = files[file].split_inclusive(char::is_whitespace).collect();
            let to = to.index(words.len());
            words[to] = *from.get(&words);
            files[file] = words.concat();
        }
        if let Ok(reading) = read_texts(&files) {
            prop_assert!((reading.instance.blocks.iter().map(|block| block.weight).sum::<f64>() - 1.0).abs() < 1e-9);
        }
    }
}
