//! Groups of blocks with the same first stage, whose cuts are added up.

use indexmap::IndexMap;

use crate::master::problem::Problem;

/// `most` says into how many groups the blocks with so many first-stage variables may be split.
pub fn groups(problem: &Problem, most: impl Fn(usize) -> usize) -> Vec<Vec<usize>> {
    let mut classes = IndexMap::<_, Vec<usize>>::new();
    for (block, links) in problem.links.iter().enumerate() {
        let mut key = links.clone();
        key.sort_unstable();
        classes.entry(key).or_default().push(block);
    }
    let split = |(links, blocks): (&Vec<usize>, &Vec<usize>)| {
        blocks.chunks(blocks.len().div_ceil(most(links.len()))).map(<[usize]>::to_vec).collect::<Vec<_>>()
    };
    classes.iter().flat_map(split).collect()
}
