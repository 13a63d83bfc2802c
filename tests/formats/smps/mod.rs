//! SMPS, against problems worked out by hand.

mod command;
mod random;

use std::num::NonZero;

use copocut::formats::json::InstanceJson;
use copocut::formats::smps::{self, File, Files, Reading, Sample};
use copocut::formats::{FormatError, Limits};
use copocut::model::{Block, Instance};

use crate::support::{assert_refused, fixture, gzip, objective, read_instance, rows, variables};

fn try_read(files: [&[u8]; 3], sample: Option<(usize, u64)>) -> Result<Reading, FormatError> {
    let [core, time, stoch] =
        [0, 1, 2].map(|k| File { name: ["a.cor", "a.tim", "a.sto"][k], bytes: files[k] });
    let sample = sample.map(|(size, seed)| Sample { size: NonZero::new(size).unwrap(), seed });
    smps::read(Files { core, time, stoch }, sample, &Limits::default())
}

fn bakery() -> [String; 3] {
    ["cor", "tim", "sto"].map(|extension| fixture(&format!("smps/bakery.{extension}")))
}

fn read_texts(files: &[String; 3]) -> Result<Reading, FormatError> {
    try_read(files.each_ref().map(String::as_bytes), None)
}

fn with_stoch(sections: &str, sample: Option<(usize, u64)>) -> Result<Reading, FormatError> {
    let ([core, time, _], stoch) = (bakery(), format!("STOCH\n{sections}\nENDATA"));
    try_read([&core, &time, &stoch].map(String::as_bytes), sample)
}

#[track_caller]
fn blocks(sections: &str) -> Vec<Block> {
    with_stoch(sections, None).unwrap().instance.blocks
}

fn demand(block: &Block) -> f64 {
    block.model.constraints[1].upper
}

#[test]
fn the_first_period_is_the_master_and_each_scenario_a_block() {
    let Reading { instance: Instance { blocks, master, .. }, warnings } = read_texts(&bakery()).unwrap();
    let master = master.unwrap();
    assert_eq!(
        (objective(&master), rows(&master)),
        ("Min 2 BAKE".into(), vec!["OVEN: 1 BAKE in -inf..100".into()])
    );
    let outline: Vec<_> =
        blocks.iter().map(|block| (block.name.as_str(), block.weight, demand(block))).collect();
    assert_eq!(outline, [("s1", 0.25, 30.0), ("s2", 0.5, 60.0), ("s3", 0.25, 90.0)]);
    assert_eq!(blocks[0].first_stage_names().collect::<Vec<_>>(), ["BAKE"]);
    assert_eq!(objective(&blocks[0].model), "Min -5 SELL, 0.5 WASTE");
    assert_eq!(rows(&blocks[0].model)[0], "STOCK: -1 BAKE, 1 SELL, 1 WASTE in 0..0");
    assert_eq!(variables(&blocks[0].model), ["BAKE 0..inf", "SELL 0..inf", "WASTE 0..80"]);
    assert!(warnings.is_empty());
}

#[test]
fn every_kind_of_number_can_be_random() {
    let model = &blocks(
        "BLOCKS DISCRETE\n BL B DAY 1\n SELL COST -7 STOCK 2\n WASTE DEMAND 3\n RHS COST -9\n UP BND WASTE 8\n \
         LO WASTE 1\n SELL BDU 44",
    )[0]
    .model;
    assert_eq!(objective(model), "Min -7 SELL, 0.5 WASTE, 9");
    assert_eq!(
        rows(model),
        ["STOCK: -1 BAKE, 2 SELL, 1 WASTE in 0..0", "DEMAND: 1 SELL, 3 WASTE in -inf..50"]
    );
    assert_eq!(variables(model)[1..], ["SELL 0..44", "WASTE 1..8"]);
}

#[test]
fn a_range_moves_with_its_side_and_can_be_random() {
    let [core, time, _] = bakery();
    let core = core.replace("BOUNDS", "RANGES\n WIDTH DEMAND 10\nBOUNDS");
    let stoch =
        "SCENARIOS\n SC A ROOT 0.5 DAY\n RHS DEMAND 70\n SC B A 0.5 DAY\n WIDTH DEMAND 4\nENDATA".into();
    let blocks = read_texts(&[core, time, stoch]).unwrap().instance.blocks;
    let sides: Vec<_> =
        blocks.iter().map(|block| (block.model.constraints[1].lower, demand(block))).collect();
    assert_eq!(sides, [(60.0, 70.0), (66.0, 70.0)]);
}

#[test]
fn values_add_and_multiply_as_decimals() {
    assert_eq!(demand(&blocks("INDEP DISCRETE ADD\n RHS DEMAND -49.9 1")[0]), 0.1);
    assert_eq!(demand(&blocks("INDEP DISCRETE MULTIPLY\n RHS DEMAND 1.1 1")[0]), 55.0);
}

#[test]
fn a_block_states_only_where_it_differs_from_its_first_outcome() {
    let blocks = blocks("BLOCKS\n BL B DAY 0.5\n RHS DEMAND 7\n SELL COST -6\n BL B DAY 0.5\n RHS DEMAND 8");
    assert_eq!((objective(&blocks[1].model).as_str(), demand(&blocks[1])), ("Min -6 SELL, 0.5 WASTE", 8.0));
}

#[test]
fn random_data_of_the_first_period_go_to_the_blocks() {
    let stoch =
        "SCENARIOS\n SC A ROOT 0.5 MORNING\n BAKE COST 3\n RHS OVEN 70\n UP B BAKE 9\n SC B ROOT 0.5 MORNING";
    let Instance { blocks, master, .. } = with_stoch(stoch, None).unwrap().instance;
    assert_eq!(master.map(|master| (objective(&master), rows(&master))), Some(("Min ".into(), vec![])));
    for (block, cost, oven, most) in [(&blocks[0], 3, 70, "9"), (&blocks[1], 2, 100, "inf")] {
        assert_eq!(objective(&block.model), format!("Min {cost} BAKE, -5 SELL, 0.5 WASTE"));
        assert_eq!(rows(&block.model)[0], format!("OVEN: 1 BAKE in -inf..{oven}"));
        assert_eq!(variables(&block.model)[0], format!("BAKE 0..{most}"));
    }
}

#[test]
fn a_quadratic_core_is_split_by_its_later_factor() {
    let [core, time, stoch] = bakery();
    let core = core.replace("ENDATA", " UI BND BAKE 99\nQUADOBJ\n BAKE BAKE 2\n BAKE SELL 3\nENDATA");
    let Instance { blocks, master, .. } = read_texts(&[core, time, stoch]).unwrap().instance;
    assert_eq!(objective(&master.unwrap()), "Min 2 BAKE, 1 BAKE*BAKE");
    assert_eq!(objective(&blocks[0].model), "Min -5 SELL, 0.5 WASTE, 3 BAKE*SELL");
    assert_eq!(variables(&blocks[0].model)[0], "BAKE 0..99 integer");
}

#[test]
fn a_big_m_is_that_of_its_own_scenario() {
    let [core, time, stoch] = bakery();
    let core = core.replace("ENDATA", " LO BND SELL 20\n SC BND SELL\nENDATA");
    let blocks = read_texts(&[core, time, stoch]).unwrap().instance.blocks;
    for (block, m) in blocks.iter().zip([30, 60, 90]) {
        assert_eq!(rows(&block.model)[3], format!("__upper(SELL): 1 SELL, -{m} __on(SELL) in -inf..0"));
    }
}

const THREE_PERIODS: [&str; 2] = [
    "ROWS\n N c\n G r1\n G r2\nCOLUMNS\n x c 1 r1 1\n y c 2 r1 1\n y r2 1\n z c 4 r2 1\nENDATA",
    "TIME\nPERIODS\n x c t1\n y r1 t2\n z r2 t3\nENDATA",
];

fn three_periods(sections: &str, sample: Option<(usize, u64)>) -> Result<Reading, FormatError> {
    try_read([THREE_PERIODS[0], THREE_PERIODS[1], &format!("{sections}\nENDATA")].map(str::as_bytes), sample)
}

#[test]
fn a_subtree_is_one_block_whose_leaves_share_their_past() {
    let stoch = "SCENARIOS\n SC a ROOT 0.125 t2\n RHS r1 1 r2 5\n SC b a 0.375 t3\n RHS r2 6\n SC c a 0.5 t2\n RHS r1 2";
    let blocks = three_periods(stoch, None).unwrap().instance.blocks;
    assert_eq!(
        blocks.iter().map(|block| (block.name.as_str(), block.weight)).collect::<Vec<_>>(),
        [("a", 0.5), ("c", 0.5)]
    );
    assert_eq!(objective(&blocks[0].model), "Min 2 y, 1 z@1, 3 z@2");
    assert_eq!(
        rows(&blocks[0].model),
        ["r1: 1 x, 1 y in 1..inf", "r2@1: 1 y, 1 z@1 in 5..inf", "r2@2: 1 y, 1 z@2 in 6..inf"]
    );
    assert_eq!(rows(&blocks[1].model), ["r1: 1 x, 1 y in 2..inf", "r2@1: 1 y, 1 z@1 in 5..inf"]);
}

#[test]
fn a_sample_of_a_deep_tree_still_branches_at_every_period() {
    let stoch = "INDEP UNIFORM\n RHS r1 0 1\n RHS r2 0 1";
    let blocks = three_periods(stoch, Some((4, 1))).unwrap().instance.blocks;
    assert_eq!(
        (blocks.len(), objective(&blocks[3].model).as_str()),
        (4, "Min 2 y, 1 z@1, 1 z@2, 1 z@3, 1 z@4")
    );
    assert_refused(
        three_periods(stoch, Some((50_000, 1))),
        "too_large",
        &["2500000000 scenarios", "smaller --sample"],
    );
}

#[test]
fn a_sample_follows_its_distribution_and_its_seed() {
    for (sections, mean, variance) in [
        ("INDEP DISCRETE\n RHS DEMAND 0 0.8\n RHS DEMAND 99 0\n RHS DEMAND 10 0.2", 2.0, 16.0),
        ("SCENARIOS\n SC A ROOT 0.8 DAY\n RHS DEMAND 0\n SC B ROOT 0.2 DAY\n RHS DEMAND 10", 2.0, 16.0),
        ("INDEP UNIFORM\n RHS DEMAND 3 DAY 15", 9.0, 12.0),
        ("INDEP NORMAL ADD\n RHS DEMAND 1 DAY 9", 51.0, 9.0),
    ] {
        let draw = |size, seed| with_stoch(sections, Some((size, seed))).unwrap().instance.blocks;
        let blocks = draw(4000, 1);
        let moment =
            |power| blocks.iter().map(|block| block.weight * (demand(block) - mean).powi(power)).sum::<f64>();
        assert!(
            (moment(0) - 1.0).abs() < 1e-9 && moment(1).abs() < 0.25 && (moment(2) - variance).abs() < 1.5,
            "{sections}"
        );
        assert!(draw(40, 1) == draw(40, 1) && draw(40, 1) != draw(40, 2));
    }
}

#[test]
fn too_many_scenarios_are_counted_and_not_listed() {
    let outcomes = |entry| (0..100).map(move |k| format!(" {entry} {k} 0.01\n"));
    let entries = ["RHS DEMAND", "SELL COST", "WASTE COST", "RHS STOCK"].into_iter().flat_map(outcomes);
    let sections = format!("INDEP DISCRETE\n{}", entries.collect::<String>());
    assert_refused(with_stoch(&sections, None), "too_large", &["100000000 scenarios", "--sample N"]);
    assert_eq!(with_stoch(&sections, Some((7, 1))).unwrap().instance.blocks.len(), 7);
}

#[test]
fn rounded_probabilities_are_normalised_with_a_warning() {
    let reading =
        with_stoch("INDEP\n RHS DEMAND 1 0.333\n RHS DEMAND 2 0.333\n RHS DEMAND 3 0.333", None).unwrap();
    assert!(reading.instance.blocks.iter().all(|block| (block.weight - 1.0 / 3.0).abs() < 1e-15));
    assert!(reading.warnings[0].starts_with("a.sto: line 3") && reading.warnings[0].contains("0.999"));
}

#[test]
fn other_spellings_of_the_files_mean_the_same() {
    let [core, time, stoch] = bakery();
    let wanted = read_texts(&bakery()).unwrap().instance;
    let explicit = "TIME\nPERIODS EXPLICIT\n MORNING\n DAY\nROWS\n COST MORNING\n DEMAND DAY\n OVEN MORNING\n STOCK DAY\n\
                    COLUMNS\n WASTE DAY\n BAKE MORNING\n SELL DAY\nENDATA";
    assert_eq!(read_texts(&[core.clone(), explicit.into(), stoch.clone()]).unwrap().instance, wanted);
    let (windows, margin) =
        (format!("\u{feff}{}", time.replace('\n', "\r\n")), stoch.replace("    RHS", "rhs"));
    assert_eq!(
        try_read([&gzip(&core), windows.as_bytes(), margin.as_bytes()], None).unwrap().instance,
        wanted
    );
    let spaced = read_texts(&bakery().map(|text| text.replace("DEMAND", "THE DE"))).unwrap().instance;
    assert_eq!(rows(&spaced.blocks[2].model)[1], "THE DE: 1 SELL in -inf..90");
}

#[test]
fn a_wrong_stoch_file_is_refused_with_its_line() {
    for (sections, code, words) in [
        ("INDEP\n RHS DEMAND 1 0.5\n RHS DEMAND 2 0.4", "invalid_model", ["a.sto: line 3", "0.9"]),
        ("INDEP\n RHS DEMAND 1 1.5\n RHS DEMAND 2 -0.5", "invalid_model", ["line 3", "probability 1.5"]),
        ("INDEP\n RHS DEMANDS 1 1", "invalid_model", ["line 3", "no row `DEMANDS`"]),
        ("INDEP\n SEL DEMAND 1 1", "invalid_model", ["line 3", "`SEL`"]),
        ("INDEP\n RHS DEMAND 1 STOCK 1", "invalid_model", ["line 3", "period `STOCK`"]),
        ("INDEP\n RHS DEMAND 1 0.7500\n RHS DEMAND 2 0.2400", "invalid_model", ["0.99,", "no rounding"]),
        ("INDEP\n RHS DEMAND 1 7.5e-1\n RHS DEMAND 2 2.451e-1", "invalid_model", ["0.9951,", "no rounding"]),
        ("INDEP\n RHS DEMAND 1 1\nENDATA\n SELL COST 1 1", "syntax_error", ["line 5", "after ENDATA"]),
        ("INDEP\n RHS DEMAND 1,5 1", "syntax_error", ["line 3", "decimal point"]),
        (
            "INDEP\n RHS DEMAND 1 1\nBLOCKS\n BL B DAY 1\n RHS DEMAND 2",
            "invalid_model",
            ["line 6", "distribution"],
        ),
        ("BLOCKS\n RHS DEMAND 2", "syntax_error", ["line 3", "BL"]),
        ("BLOCKS\n BL B DAY 1\n RHS DEMAND 2\n RHS DEMAND 3", "invalid_model", ["line 5", "already"]),
        ("SCENARIOS\n SC A B 1 DAY", "invalid_model", ["line 3", "parent `B`"]),
        (
            "SCENARIOS\n SC A ROOT 1 DAY\nINDEP\n RHS DEMAND 1 1",
            "unsupported_feature",
            ["line 5", "SCENARIOS"],
        ),
        ("INDEP GAMMA\n RHS DEMAND 1 1", "unsupported_feature", ["line 2", "GAMMA"]),
        ("CHANCE\n G DEMAND 0.9", "unsupported_feature", ["line 2", "CHANCE"]),
        ("INDEP NORMAL\n RHS DEMAND 1 1", "too_large", ["countless", "--sample"]),
    ] {
        assert_refused(with_stoch(sections, None), code, &words);
    }
}

#[test]
fn a_wrong_time_file_is_refused() {
    let with = |from, to| {
        let [core, time, stoch] = bakery();
        read_texts(&[core, time.replace(from, to), stoch])
    };
    assert_refused(with("SELL ", "BAKE "), "invalid_model", &["a.tim: line 4", "`BAKE`"]);
    assert_refused(with("STOCK", "STORE"), "invalid_model", &["a.tim: line 4", "no row `STORE`"]);
    assert_refused(with("ENDATA", ""), "syntax_error", &["cut short"]);
    assert_refused(with("STOCK", "DEMAND"), "invalid_model", &["row `STOCK`", "column `SELL`"]);
    assert_refused(
        with_stoch("INDEP\n SELL OVEN 1 1", None),
        "invalid_model",
        &["row `OVEN`", "column `SELL`"],
    );
}

#[test]
fn the_files_of_pysp_and_scip_mean_the_same() {
    let core = "\\* Pyomo *\\\nmin\nCOST: +2 BAKE -5 SELL +0.5 WASTE\ns.t.\nOVEN: BAKE <= 100\n\
                STOCK: -1 BAKE +1 SELL +1 WASTE = 0\nDEMAND: SELL <= 50\nbounds\n WASTE <= 80\nend";
    let time = "TIME\nPERIODS EXPLICIT\n T1\n T2\nROWS\n COST T1\n OVEN T1\n STOCK T2\n DEMAND T2\n\
                COLS\n BAKE T1\n SELL T2\n WASTE T2\nENDATA\nwritten on Monday";
    let [_, implicit, stoch] = bakery();
    let wanted = read_texts(&bakery()).unwrap().instance;
    assert_eq!(
        read_texts(&[core.into(), time.into(), stoch.replace("DAY", "PERIOD2")]).unwrap().instance,
        wanted
    );
    assert_refused(read_texts(&[core.into(), implicit, stoch]), "invalid_model", &["a.tim", "explicit form"]);
    assert_eq!(demand(&blocks("SCENARIOS\n SC A ROOT 1 DAY -10.0\n RHS DEMAND 7")[0]), 7.0);
    assert_refused(three_periods("INDEP\n RHS r1 1 PERIOD2 1", None), "invalid_model", &["period `PERIOD2`"]);
}

#[test]
fn long_names_count_against_the_limit_on_memory() {
    let long = "W".repeat(30_000);
    let [core, time, stoch] = bakery().map(|text| text.replace("WASTE", &long));
    let files = [&core, &time, &stoch].map(String::as_bytes);
    assert_refused(
        try_read(files, Some((100_000, 1))),
        "too_large",
        &["100000 scenarios", "bytes of memory"],
    );
}

#[test]
fn a_scenario_means_to_fix_what_it_fixes() {
    let instance = with_stoch("INDEP\n FX BND BAKE 7 1", None).unwrap().instance;
    assert_eq!(read_instance(serde_json::to_vec(&InstanceJson::from(&instance)).unwrap()), Ok(instance));
}
