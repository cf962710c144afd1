//! Which way each straight lane had best be driven, before any traffic is known: against its parallel neighbours.

use super::roads::{NONE, Roads};

/// How far a lane looks sideways for its neighbours, in edges.
const REACH: usize = 32;

/// For each edge, whether it goes against its lane.
pub fn wrong_ways(roads: &Roads) -> Vec<bool> {
    let ahead = |node: u32, heading: u8| roads.exits(node).find(|&edge| roads.edge(edge).heading == heading);
    // The length of an edge's lane, negative if the edge goes against it, and 0 while that is undecided.
    let mut votes = vec![0i64; roads.edge_count()];
    for first in 0..roads.edge_count() as u32 {
        let heading = roads.edge(first).heading;
        let is_start = ahead(roads.edge(first).from, heading.wrapping_add(128)).is_none();
        if heading >= 128 || !is_start || votes[first as usize] != 0 {
            continue;
        }
        let straight = |first: u32| {
            std::iter::successors(Some(first), move |&edge| ahead(roads.edge(edge).to, roads.edge(edge).heading))
        };
        // Nodes that lie on one point can make a straight line a circle.
        let is_new =
            |&edge: &u32| roads.edge(edge).reverse != NONE && std::mem::replace(&mut votes[edge as usize], 1) == 0;
        let lane: Vec<_> = straight(first).take_while(is_new).collect();
        let exits = lane.iter().flat_map(|&edge| roads.exits(roads.edge(edge).to));
        let sideways = exits.filter(|&edge| roads.edge(edge).heading % 128 != heading);
        let parallel = |edge: u32| ahead(roads.edge(edge).to, heading).map(|edge| votes[edge as usize]);
        let neighbours: i64 = sideways.filter_map(|side| straight(side).take(REACH).find_map(parallel)).sum();
        let vote = if neighbours > 0 { -(lane.len() as i64) } else { lane.len() as i64 };
        for edge in lane {
            votes[edge as usize] = vote;
            votes[roads.edge(edge).reverse as usize] = -vote;
        }
    }
    votes.into_iter().map(|vote| vote < 0).collect()
}
