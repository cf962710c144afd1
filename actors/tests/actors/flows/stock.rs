//! Containers, stores and batches.

use super::*;

#[test]
fn a_small_order_waits_behind_a_large_one_and_tenths_add_up() {
    let found = notes(|model| {
        let tank = model.container("tank", 1.0, 0.0)?;
        let drip = process!(model, "drip", async |p| {
            for _ in 0..11 {
                p.hold(1.minutes()).await;
                p.put(tank, 0.1).await;
            }
        })?;
        let order = process!(model, "order", async |p, amount: f64| {
            p.take(tank, amount).await;
            note(p, amount);
        })?;
        model.start(drip, ());
        model.start(order, 1.0);
        model.start(order, 0.1);
        Ok(())
    });
    assert_eq!(found, "1@10 0.1@11");
}

#[test]
fn a_filter_holds_up_no_one_and_a_full_store_blocks() {
    let found = notes(|model| {
        let shelf = model.store::<u32>("shelf", 2)?;
        let at_least = model.filter(shelf, |size, least: &u32| size >= least);
        model.stock(shelf, [1])?;
        let maker = process!(model, "maker", async |p| {
            for size in [5, 2, 9] {
                p.hold(1.minutes()).await;
                p.deposit(shelf, size).await;
            }
            note(p, "made");
        })?;
        let buyer = process!(model, "buyer", async |p, least: u32| {
            let size = p.fetch_where(at_least, least).await;
            note(p, size);
        })?;
        model.start(maker, ());
        model.arrivals_at(buyer, [(0.minutes(), 8), (0.minutes(), 4), (7.minutes(), 0)])
    });
    assert_eq!(found, "5@1 made@7 9@7 1@7");
}

#[test]
fn a_batch_starts_when_full_or_overdue_and_goes_on_when_split() {
    let found = notes(|model| {
        let tray = model.batch("tray", 2, Some(10.minutes()))?;
        let part = process!(model, "part", async |p, name: char| {
            if let Some(size) = p.batch(tray).await {
                note(p, size);
                p.hold(5.minutes()).await;
                p.split();
            }
            note(p, name);
        })?;
        model.arrivals_at(part, [(1.minutes(), 'a'), (2.minutes(), 'b'), (3.minutes(), 'c')])
    });
    assert_eq!(found, "2@2 a@7 b@7 1@13 c@18");
}
