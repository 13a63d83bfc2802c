//! SCENARIOS: each is a path that shares its parent's nodes before the period in which it branches, and its
//! parent's data wherever it states none.

use std::collections::BTreeMap;

use rand_chacha::ChaCha8Rng;

use super::datum::Datum;
use super::tree::{Branch, Chances, ROOT, Tree};

pub(super) struct Scenario {
    pub name: String,
    /// An earlier scenario, or the core.
    pub parent: Option<usize>,
    /// At least 1: all scenarios share the first period.
    pub branches_in: usize,
    pub probability: f64,
    /// Its own and those that it inherits.
    pub values: BTreeMap<Datum, f64>,
}

#[derive(Default)]
struct Node {
    /// The first scenario through it, unless that is the core.
    scenario: Option<usize>,
    probability: f64,
    children: Vec<usize>,
    chances: Chances,
}

pub(super) struct Scenarios {
    scenarios: Vec<Scenario>,
    nodes: Vec<Node>,
    nodes_in_period: Vec<usize>,
}

impl Scenarios {
    pub fn new(scenarios: Vec<Scenario>, periods: usize) -> Self {
        let mut tree = Self { scenarios, nodes: vec![Node::default()], nodes_in_period: vec![0; periods] };
        tree.nodes_in_period[0] = 1;
        // The core has nodes only as far as some scenario follows it.
        let mut core_path = vec![ROOT];
        let mut paths: Vec<Vec<usize>> = Vec::new();
        for s in 0..tree.scenarios.len() {
            let Scenario { parent, branches_in, probability, .. } = tree.scenarios[s];
            if parent.is_none() {
                tree.extend(&mut core_path, branches_in, None);
            }
            let mut path = parent.map_or(&core_path, |parent| &paths[parent])[..branches_in].to_vec();
            tree.extend(&mut path, periods, Some(s));
            path.iter().for_each(|&node| tree.nodes[node].probability += probability);
            paths.push(path);
        }
        for node in 0..tree.nodes.len() {
            let mut chances = Chances::default();
            tree.nodes[node].children.iter().for_each(|&child| chances.push(tree.nodes[child].probability));
            tree.nodes[node].chances = chances;
        }
        tree
    }

    fn extend(&mut self, path: &mut Vec<usize>, length: usize, scenario: Option<usize>) {
        for period in path.len()..length {
            let node = self.nodes.len();
            self.nodes.push(Node { scenario, ..Node::default() });
            self.nodes[path[period - 1]].children.push(node);
            self.nodes_in_period[period] += 1;
            path.push(node);
        }
    }
}

impl Tree for Scenarios {
    fn width(&self, node: usize, _: usize) -> f64 {
        self.nodes[node].children.len() as f64
    }

    fn mean_width(&self, period: usize) -> f64 {
        self.nodes_in_period[period] as f64 / self.nodes_in_period[period - 1] as f64
    }

    fn child(&self, parent: usize, _: usize, position: usize) -> Branch {
        let node = self.nodes[parent].children[position];
        let scenario = self.nodes[node].scenario.map(|s| &self.scenarios[s]);
        Branch {
            node,
            name: Some(scenario.map_or("ROOT", |scenario| &scenario.name).to_owned()),
            probability: self.nodes[parent].chances.share(position),
            changes: scenario.iter().flat_map(|s| &s.values).map(|(&datum, &value)| (datum, value)).collect(),
        }
    }

    fn draw(&self, node: usize, period: usize, random: &mut ChaCha8Rng) -> Branch {
        self.child(node, period, self.nodes[node].chances.draw(random))
    }
}
