//! The stoch file: its sections INDEP, BLOCKS and SCENARIOS.

use std::collections::{BTreeMap, HashMap, HashSet};

use super::core::Core;
use super::datum::{Datum, Mode, Names};
use super::independent::{Independent, Law, Shape};
use super::probability::{Distribution, MOST_ROUNDING, check_sums};
use super::scenarios::{Scenario, Scenarios};
use super::source::Source;
use super::time::{self, Periods};
use super::tree::{Chances, Tree};
use crate::formats::error::{FormatError, Quoted, Result, invalid, unsupported};
use crate::formats::limits::{Limits, at_most};
use crate::formats::lines::{is_any_of, look_up, number};

pub(super) struct Randomness {
    pub tree: Box<dyn Tree>,
    /// Each random datum, and the period by which it is known.
    pub known_by: BTreeMap<Datum, usize>,
    pub warning: Option<String>,
}

#[derive(Clone, Copy, PartialEq)]
enum Section {
    Opening,
    Indep,
    Uniform,
    Normal,
    Blocks,
    Scenarios,
}

const SECTIONS: &[(&[&str], Section)] =
    &[(&["INDEP"], Section::Indep), (&["BLOCKS"], Section::Blocks), (&["SCENARIOS"], Section::Scenarios)];
const OTHER_SECTIONS: &[&str] = &["NODES", "DISTRIB", "CHANCE", "ICC", "SIMPLE", "ROBUST", "PLINQUAD"];
const MODES: &[(&[&str], Mode)] =
    &[(&["REPLACE"], Mode::Replace), (&["ADD"], Mode::Add), (&["MULTIPLY"], Mode::Multiply)];

/// An entry of INDEP, or a block.
struct Element<'a> {
    /// Where it is first named.
    place: &'a str,
    is_block: bool,
    stated_period: Option<usize>,
    law: Law,
    /// As written, if its law is discrete.
    probabilities: Vec<&'a str>,
}

struct Reader<'a, 'c> {
    source: Source<'a>,
    names: Names<'a, 'c>,
    periods: &'c Periods<'c>,
    limits: &'c Limits,
    section: Section,
    mode: Mode,
    elements: Vec<Element<'a>>,
    /// The element that each datum belongs to.
    owners: BTreeMap<Datum, usize>,
    blocks: HashMap<&'a str, usize>,
    scenarios: Vec<Scenario>,
    scenario_names: HashMap<&'a str, usize>,
    /// That of the scenarios, if there are any.
    distribution: Option<Distribution<'a>>,
    /// The block or scenario that the last BL or SC opened, and the data stated since.
    open: Option<usize>,
    stated: HashSet<Datum>,
    known_by: BTreeMap<Datum, usize>,
    /// What the scenarios hold between them, which inheritance can make far more than the file's size.
    held: usize,
}

pub(super) fn read(
    text: &str,
    core: &Core<'_>,
    periods: &Periods<'_>,
    limits: &Limits,
) -> Result<Randomness> {
    let source = Source { text, layout: core.outline.layout };
    let mut reader = Reader {
        source,
        names: Names { source, core },
        periods,
        limits,
        section: Section::Opening,
        mode: Mode::Replace,
        elements: Vec::new(),
        owners: BTreeMap::new(),
        blocks: HashMap::new(),
        scenarios: Vec::new(),
        scenario_names: HashMap::new(),
        distribution: None,
        open: None,
        stated: HashSet::new(),
        known_by: BTreeMap::new(),
        held: 0,
    };
    source.read("STOCH", core, |fields| reader.line(fields))?;
    reader.finish()
}

impl<'a> Reader<'a, '_> {
    fn line(&mut self, fields: &[&'a str]) -> Result<()> {
        let [word, rest @ ..] = fields else { return Ok(()) };
        // Records may stand at the margin, so a heading is known by having no number.
        if rest.len() < 2 || !rest.iter().any(|field| number(field).is_ok()) {
            if let Some(section) = look_up(word, SECTIONS) {
                return self.heading(section, rest);
            } else if is_any_of(word, OTHER_SECTIONS) {
                return Err(self.source.at(word, unsupported(format_args!("{word} sections"))));
            }
        }
        let core = self.names.core;
        let is_entry = core.column(word).is_ok() && rest.first().is_some_and(|row| core.row(row).is_ok());
        match self.section {
            Section::Opening => Err(self.source.expected("INDEP, BLOCKS or SCENARIOS", fields)),
            Section::Blocks if !is_entry && is_any_of(word, &["BL"]) => self.block(fields),
            Section::Scenarios if !is_entry && is_any_of(word, &["SC"]) => self.scenario(fields),
            Section::Blocks | Section::Scenarios => self.entries(fields),
            Section::Indep | Section::Uniform | Section::Normal => self.independent(fields),
        }
    }

    fn heading(&mut self, section: Section, options: &[&str]) -> Result<()> {
        (self.section, self.mode, self.open) = (section, Mode::Replace, None);
        for option in options {
            if let Some(mode) = look_up(option, MODES) {
                self.mode = mode;
            } else if section == Section::Indep && is_any_of(option, &["UNIFORM"]) {
                self.section = Section::Uniform;
            } else if section == Section::Indep && is_any_of(option, &["NORMAL"]) {
                self.section = Section::Normal;
            } else if !is_any_of(option, &["DISCRETE"]) && number(option).is_err() {
                let features = format!("distributions of the kind {} in this section", Quoted(option));
                return Err(self.source.at(option, unsupported(features)));
            }
        }
        Ok(())
    }

    /// `datum value [period] probability`, or the two parameters of a continuous law in their places.
    fn independent(&mut self, fields: &[&'a str]) -> Result<()> {
        let (data, rest) = self.names.leading(fields)?;
        let (value, period, last) = match *rest {
            [value, last] => (value, None, last),
            [value, period, last] => (value, Some(self.period(period)?), last),
            _ => {
                return Err(self
                    .source
                    .expected("a column or RHS, a row, a value, a period and a probability", fields));
            }
        };
        let (place, value) = (fields[0], self.source.number(value)?);
        let Some(first) = data.first() else { return Ok(()) };
        let core: Vec<_> = data.iter().map(|&datum| (datum, datum.get(self.names.core))).collect();
        let e = if self.section == Section::Indep {
            let earlier = self.owners.get(first).copied().filter(|&e| !self.elements[e].is_block);
            let e = self.outcome(earlier, place, period, last)?;
            core.iter().for_each(|&(datum, core)| self.change(e, datum, self.mode.apply(core, value)));
            e
        } else {
            let shape = match (self.section, self.source.number(last)?) {
                (Section::Uniform, to) if value <= to => Shape::Uniform { from: value, to },
                (Section::Normal, variance) if variance >= 0.0 => Shape::Normal { mean: value, variance },
                _ => return Err(self.refusal(last, "the interval is empty, or the variance negative")),
            };
            let law = Law::Continuous { shape, mode: self.mode, core };
            self.elements.push(Element {
                place,
                is_block: false,
                stated_period: period,
                law,
                probabilities: Vec::new(),
            });
            self.elements.len() - 1
        };
        data.iter().try_for_each(|&datum| self.claim(datum, e, place))
    }

    /// `BL name [period] probability`
    fn block(&mut self, fields: &[&'a str]) -> Result<()> {
        let (name, period, probability) = match *fields {
            [_, name, probability] => (name, None, probability),
            [_, name, period, probability] => (name, Some(self.period(period)?), probability),
            _ => return Err(self.source.expected("BL, a name, a period and a probability", fields)),
        };
        let e = self.outcome(self.blocks.get(name).copied(), name, period, probability)?;
        self.blocks.insert(name, e);
        self.open = Some(e);
        self.stated.clear();
        Ok(())
    }

    /// Opens one more outcome of an element, or the first of a new one.
    fn outcome(
        &mut self,
        element: Option<usize>,
        place: &'a str,
        period: Option<usize>,
        written: &'a str,
    ) -> Result<usize> {
        let probability = self.probability(written)?;
        let e = element.unwrap_or(self.elements.len());
        if element.is_none() {
            let law = Law::Discrete { outcomes: Vec::new(), chances: Chances::default() };
            self.elements.push(Element {
                place,
                is_block: self.section == Section::Blocks,
                stated_period: period,
                law,
                probabilities: Vec::new(),
            });
        }
        match &mut self.elements[e] {
            Element { stated_period, .. } if stated_period.zip(period).is_some_and(|(a, b)| a != b) => {
                return Err(self.refusal(place, "the outcomes of one random element name two periods"));
            }
            Element { law: Law::Discrete { outcomes, chances }, probabilities, .. } => {
                probabilities.push(written);
                outcomes.push(Vec::new());
                chances.push(probability);
            }
            _ => return Err(self.two_laws(place)),
        }
        Ok(e)
    }

    fn change(&mut self, element: usize, datum: Datum, value: f64) {
        if let Law::Discrete { outcomes, .. } = &mut self.elements[element].law
            && let Some(outcome) = outcomes.last_mut()
        {
            outcome.push((datum, value));
        }
    }

    fn claim(&mut self, datum: Datum, element: usize, place: &str) -> Result<()> {
        if *self.owners.entry(datum).or_insert(element) == element {
            Ok(())
        } else {
            Err(self.two_laws(place))
        }
    }

    /// `SC name parent probability [period [bound]]`, where SCIP's bound on the scenario's cost is only a hint.
    fn scenario(&mut self, fields: &[&'a str]) -> Result<()> {
        let (name, parent, probability, period) = match *fields {
            [_, name, parent, probability] if self.periods.names.len() == 2 => (name, parent, probability, 1),
            [_, name, parent, probability, period] => (name, parent, probability, self.period(period)?),
            [_, name, parent, probability, period, bound] if number(bound).is_ok() => {
                (name, parent, probability, self.period(period)?)
            }
            _ => {
                return Err(self.source.expected("SC, a name, a parent, a probability and a period", fields));
            }
        };
        let parent = match self.scenario_names.get(parent) {
            None if !is_any_of(parent.trim_matches(['\'', '"']), &["ROOT"]) => {
                let message =
                    format!("the parent {} is neither ROOT nor an earlier scenario", Quoted(parent));
                return Err(self.refusal(parent, &message));
            }
            known => known.copied(),
        };
        if self.scenario_names.insert(name, self.scenarios.len()).is_some() {
            return Err(self.refusal(name, &format!("scenario {} is declared twice", Quoted(name))));
        }
        let values = parent.map(|parent| self.scenarios[parent].values.clone()).unwrap_or_default();
        self.held += values.len() + self.periods.names.len();
        at_most(self.held, self.limits.terms, "values in the scenarios")?;
        let distribution = Distribution { place: name, probabilities: Vec::new() };
        self.distribution.get_or_insert(distribution).probabilities.push(probability);
        let probability = self.probability(probability)?;
        self.open = Some(self.scenarios.len());
        self.stated.clear();
        self.scenarios.push(Scenario {
            name: name.to_owned(),
            parent,
            branches_in: period.max(1),
            probability,
            values,
        });
        Ok(())
    }

    /// `datum value [row value]`, within a block or a scenario.
    fn entries(&mut self, fields: &[&'a str]) -> Result<()> {
        let open = self.open.ok_or_else(|| self.source.expected("BL or SC", fields))?;
        let (data, rest) = self.names.leading(fields)?;
        let entries = match *rest {
            [value] => vec![(data, value)],
            [value, row, other] if fields.len() == 5 => {
                vec![(data, value), (self.names.entry(fields[0], row)?, other)]
            }
            _ => {
                return Err(self
                    .source
                    .expected("a column or RHS, then one or two pairs of a row and a number", fields));
            }
        };
        for (data, place) in entries {
            let stated = self.source.number(place)?;
            for datum in data {
                let core = datum.get(self.names.core);
                let value = self.mode.apply(core, stated);
                if !self.stated.insert(datum) {
                    return Err(self.refusal(place, "this entry already has a value in this outcome"));
                } else if self.section == Section::Blocks {
                    self.claim(datum, open, place)?;
                    self.change(open, datum, value);
                    continue;
                }
                let scenario = &mut self.scenarios[open];
                if scenario.values.insert(datum, value).unwrap_or(core) != value {
                    let known_by = self.known_by.entry(datum).or_default();
                    *known_by = scenario.branches_in.max(*known_by);
                }
            }
        }
        Ok(())
    }

    fn finish(mut self) -> Result<Randomness> {
        let periods = self.periods.names.len();
        let mut sums = Vec::new();
        let tree: Box<dyn Tree> = if let Some(distribution) = self.distribution {
            if let Some(element) = self.elements.first() {
                return Err(self.source.at(element.place, unsupported("INDEP and BLOCKS beside SCENARIOS")));
            }
            sums.push(distribution);
            Box::new(Scenarios::new(self.scenarios, periods))
        } else {
            // An element that names no period is revealed when the first of its data is needed.
            let mut needed = vec![periods - 1; self.elements.len()];
            self.owners.iter().for_each(|(datum, &e)| needed[e] = needed[e].min(datum.period(self.periods)));
            let revealed: Vec<_> = self
                .elements
                .iter()
                .zip(needed)
                .map(|(element, needed)| element.stated_period.unwrap_or(needed).max(1))
                .collect();
            self.known_by = self.owners.iter().map(|(&datum, &e)| (datum, revealed[e])).collect();
            let mut laws: Vec<_> = (0..periods).map(|_| Vec::new()).collect();
            for (element, period) in self.elements.into_iter().zip(revealed) {
                if let Law::Discrete { .. } = element.law {
                    sums.push(Distribution { place: element.place, probabilities: element.probabilities });
                }
                laws[period].push(element.law);
            }
            Box::new(Independent(laws))
        };
        Ok(Randomness { tree, known_by: self.known_by, warning: check_sums(&sums, self.source)? })
    }

    /// PySP's two files name the second period differently. With only two periods, no other can be meant.
    fn period(&self, name: &str) -> Result<usize> {
        let is_second =
            || self.periods.names.len() == 2 && number(name).is_err() && !self.names.core.has_name(name);
        match time::find(&self.periods.names, name) {
            Err(_) if is_second() => Ok(1),
            found => found.map_err(|error| self.source.at(name, error)),
        }
    }

    fn probability(&self, field: &str) -> Result<f64> {
        let probability =
            Some(self.source.number(field)?).filter(|p| (0.0..=1.0 + MOST_ROUNDING).contains(p));
        probability
            .ok_or_else(|| self.refusal(field, &format!("the probability {field} is not between 0 and 1")))
    }

    fn two_laws(&self, place: &str) -> FormatError {
        self.refusal(place, "this entry already has a distribution, in another block or section")
    }

    fn refusal(&self, place: &str, message: &str) -> FormatError {
        self.source.at(place, invalid(message))
    }
}
