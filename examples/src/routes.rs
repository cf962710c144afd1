//! Shortest routes on a Moving AI map, with one A* actor for each.
//!
//! Known answer: `lengths` are the optimal ones, which a scenario has in its last column.

use std::path::PathBuf;

use lockstep_actors::search::{Find, GridMap, Searched, Searcher, Target};
use lockstep_runtime::prelude::*;

const MAP: &[u8] = include_bytes!("../data/rooms.map");
const SCENARIO: &[u8] = include_bytes!("../data/rooms.map.scen");

/// The parameters of `routes`.
#[params]
pub struct Routes {
    /// A Moving AI .map file. One is shipped.
    pub map: Option<PathBuf>,
    /// A Moving AI .scen file of routes on that map; by default the map's name with .scen added.
    pub scenario: Option<PathBuf>,
    /// How many nodes a search expands in a tick.
    #[param(default = 1000, min = 1)]
    pub budget: u64,
    /// How many searches are under way at once, which bounds the memory.
    #[param(default = 64, min = 1)]
    pub at_once: usize,
}

impl World for Routes {
    const NAME: &str = "routes";
    const ABOUT: &str = "A* actors find the shortest routes on a map";

    fn build(&self, world: &mut Builder) -> Result<()> {
        let scenario = self.scenario.clone().or_else(|| Some(self.map.as_ref()?.with_added_extension("scen")));
        let mut read = |path: Option<PathBuf>, shipped: &[u8]| match path {
            Some(path) => world.read_file(&path).map(|bytes| (path, bytes)),
            None => Ok(("(shipped)".into(), shipped.to_vec())),
        };
        let map = read(self.map.clone(), MAP).and_then(|(name, bytes)| GridMap::parse(name, &bytes))?;
        let routes = read(scenario, SCENARIO).and_then(|(name, bytes)| map.parse_scenario(name, &bytes))?;
        show(&map, world);
        world.provide(map);
        let searchers = world.spawn_many(routes.len(), |_, _| Searcher::<GridMap>::new(self.budget));
        let waiting = searchers
            .collect::<Vec<_>>()
            .into_iter()
            .zip(&routes)
            .map(|(searcher, route)| (searcher, [route.start, route.goal]))
            .rev()
            .collect();
        world.spawn(Traveller { waiting, at_once: self.at_once });
        world.result("lengths", |state| {
            state
                .actors::<Searcher<GridMap>>()
                .map(|(_, searcher)| Some(searcher.outcome()?.path()?.cost))
                .collect::<Vec<_>>()
        });
        Ok(())
    }
}

/// Asks the next searcher whenever one has answered.
#[state]
struct Traveller {
    waiting: Vec<(Handle<Searcher<GridMap>>, [Cell; 2])>,
    at_once: usize,
}

#[actor]
impl Traveller {
    fn started(&mut self, ctx: &mut Sim<Self>) {
        (0..self.at_once.min(self.waiting.len())).for_each(|_| self.ask_next(ctx));
    }

    fn on_answer(&mut self, _: Searched<Cell>, ctx: &mut Sim<Self>) {
        self.ask_next(ctx.because(Cause::NONE));
    }

    fn ask_next(&mut self, ctx: &Sim<Self>) {
        if let Some((searcher, [start, goal])) = self.waiting.pop() {
            ctx.send_now(searcher, Find { start, goal: Target(goal) });
        }
    }

    fn look(&self) -> Look {
        Look::new().shape(Shape::Hidden)
    }
}

fn show(map: &GridMap, world: &mut Builder) {
    let [columns, rows] = map.size().map(|side| side as i32);
    let cells = (0..rows).flat_map(|y| (0..columns).map(move |x| [x, y]));
    let walls = cells.map(|cell| if map.is_open(cell) { Colour::CLEAR } else { Colour::GREY });
    let corner = [f64::from(columns) - 0.5, f64::from(rows) - 0.5];
    world.scenery(Scenery::new().y_down().figure(Figure::image(columns as usize, walls).between([-0.5; 2], corner)));
    world.look(|searcher: &Searcher<GridMap>| {
        let point = |cell: &Cell| cell.map(f64::from);
        let path = searcher.outcome().and_then(|outcome| outcome.path()).map(|path| &path.nodes);
        match (path, searcher.search()) {
            (Some(cells), _) => {
                Look::new().at(point(&cells[0])).figure(Figure::line(cells.iter().map(point)).width(2.0))
            }
            (None, Some(search)) => {
                let branches = search.reached().filter_map(|each| Some([point(each.parent?), point(each.node)]));
                Look::new()
                    .at(point(search.current().node))
                    .figure(Figure::segments(branches.take(5000)).when_selected())
            }
            (None, None) => Look::new().shape(Shape::Hidden),
        }
    });
}

#[cfg(test)]
mod tests {
    use super::*;
    use crate::testing::{assert_near, results};

    #[test]
    fn each_route_is_as_long_as_the_scenario_says() {
        let rows = str::from_utf8(SCENARIO).unwrap().lines().skip(1);
        let optimal: Vec<f64> = rows.map(|row| row.rsplit('\t').next().unwrap().parse().unwrap()).collect();
        let results = results(&Routes { at_once: 5, ..Routes::default() }, Options::new());
        assert_eq!(optimal.len(), 12);
        for (route, length) in optimal.into_iter().enumerate() {
            assert_near(results["lengths"][route].as_f64().unwrap(), length, 1e-6);
        }
    }
}
