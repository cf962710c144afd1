//! Contests have one winner, and matchings one for each offer.

use lockstep_runtime::prelude::*;

#[state]
struct Player {
    contest: Contest<u8>,
    offers: bool,
    retries: bool,
    verdicts: Vec<Verdict<u8>>,
}

#[actor]
impl Player {
    fn play(&mut self, _: Tick, ctx: &mut Sim<Self>) {
        if self.offers { self.contest.offer(ctx, 7) } else { self.contest.claim(ctx, 7) }
    }

    fn hear(&mut self, verdict: Verdict<u8>, ctx: &mut Sim<Self>) {
        if std::mem::take(&mut self.retries) {
            self.contest.claim(ctx, 7);
        }
        self.verdicts.push(verdict);
    }
}

fn play(offers: usize, retries: bool, ticks: u64) -> Vec<(ActorId, Vec<Verdict<u8>>)> {
    let mut world = Builder::new(Options::new().ticks(ticks).threads(2));
    let contest = if offers > 0 { world.add_matching() } else { world.add_contest() };
    world.spawn_many(5, |index, _| Player { contest, offers: index < offers, retries, verdicts: Vec::new() });
    let mut simulation = world.start().unwrap();
    simulation.run().unwrap();
    simulation.state().actors::<Player>().map(|(handle, player)| (handle.id(), player.verdicts.clone())).collect()
}

#[test]
fn each_tick_has_one_winner_and_low_ids_have_no_edge() {
    let players = play(0, false, 2000);
    assert!((0..2000).all(|tick| players.iter().filter(|(_, verdicts)| verdicts[tick].won).count() == 1));
    for (id, verdicts) in players {
        // The standard deviation is 18.
        assert!(verdicts.iter().filter(|verdict| verdict.won).count().abs_diff(400) < 65, "{id}");
    }
}

#[test]
fn a_later_round_has_no_second_winner() {
    let verdicts: Vec<_> = play(0, true, 1).into_iter().flat_map(|(_, verdicts)| verdicts).collect();
    assert_eq!((verdicts.len(), verdicts.iter().filter(|verdict| verdict.won).count()), (10, 1));
}

#[test]
fn a_matching_pairs_each_side_once() {
    for offers in 1..5 {
        let players = play(offers, false, 50);
        for tick in 0..50 {
            let pairs: Vec<_> =
                players.iter().filter_map(|(id, verdicts)| Some((*id, verdicts[tick].partner?))).collect();
            assert_eq!(pairs.len(), 2 * offers.min(5 - offers));
            assert!(pairs.iter().all(|&(one, other)| pairs.contains(&(other, one))));
        }
    }
}
