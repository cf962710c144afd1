//! A process means what the same code means in plain Rust.

use super::*;

/// Runs a body both as a process and as a plain function in which waits do nothing, and compares what `out` collects.
macro_rules! same_as_rust {
    ($p:ident, $out:ident, $body:block) => {{
        struct Plain;
        impl Plain {
            async fn hold(&self, _: Duration) {}
        }
        let plain = async |$p: Plain| {
            let mut $out: Vec<i32> = Vec::new();
            $body
            $out
        };
        let mut context = std::task::Context::from_waker(std::task::Waker::noop());
        let std::task::Poll::Ready(expected) = std::pin::pin!(plain(Plain)).poll(&mut context) else {
            unreachable!("nothing waits")
        };
        let found = notes(|model| {
            let flow = process!(model, "flow", async |$p| {
                let mut $out: Vec<i32> = Vec::new();
                $body;
                note($p, format!("{:?}", $out));
            })?;
            model.start(flow, ());
            Ok(())
        });
        assert_eq!(found.split('@').next().unwrap(), format!("{expected:?}"));
    }};
}

#[test]
fn loops_and_jumps() {
    same_as_rust!(p, out, {
        'rows: for row in 0..5 {
            for column in 1..=4 {
                if column == 2 {
                    continue;
                }
                p.hold(1.minutes()).await;
                if row == 1 {
                    continue 'rows;
                }
                for inner in [7, 8, 9] {
                    if inner == 8 {
                        break;
                    }
                    if row == 3 && column == 4 {
                        break 'rows;
                    }
                    out.push(row * 100 + column * 10 + inner);
                }
            }
        }
        let mut stack = vec![1, 2, 3];
        while let Some(top) = stack.pop() {
            p.hold(1.minutes()).await;
            out.push(top);
        }
        for (index, word) in ["a", "bc"].map(String::from).into_iter().enumerate() {
            p.hold(1.minutes()).await;
            out.push((index + word.len()) as i32);
        }
    });
}

#[test]
fn branches_with_values() {
    same_as_rust!(p, out, {
        let mut tries = 0;
        let found = loop {
            tries += 1;
            let kind = match tries % 3 {
                0 => {
                    p.hold(2.minutes()).await;
                    -1
                }
                rest if rest == tries => 10,
                rest => {
                    p.hold(1.minutes()).await;
                    rest
                }
            };
            out.push(kind);
            if tries > 4 && {
                p.hold(1.minutes()).await;
                kind == 1
            } {
                break tries * 2;
            } else if let Some(&last) = out.last()
                && last < 0
            {
                p.hold(1.minutes()).await;
                out.push(last * 7);
            }
        };
        out.push(found);
    });
}

#[test]
fn shadowing_and_scopes() {
    same_as_rust!(p, out, {
        let x = 1;
        p.hold(1.minutes()).await;
        let x = x + 10;
        {
            let x = x * 2;
            out.push(x);
        }
        let (y, mut z) = (x, 5);
        p.hold(1.minutes()).await;
        z += y;
        let Some(first) = out.first().copied() else { unreachable!() };
        p.hold(1.minutes()).await;
        out.extend((0..2).map(|x| x + z + first));
        out.push(format!("{x}").len() as i32);
    });
}

#[test]
fn an_error_in_a_process_names_its_entity() {
    let error = failure(|model| {
        let flow = process!(model, "order", async |p, quantity: String| {
            p.hold(1.minutes()).await;
            let quantity: u32 = quantity.parse().map_err(Error::input)?;
            p.hold(quantity.minutes()).await;
        })?;
        model.start(flow, "many".to_owned());
        Ok(())
    });
    assert_says(&error, &["order 2", "invalid digit"]);
}

#[test]
fn a_join_waits_for_all_forks_and_loses_no_time() {
    let found = notes(|model| {
        let test = process!(model, "test", async |p, minutes: u32| {
            p.hold(minutes.minutes()).await;
            note(p, "tested");
        })?;
        let visit = process!(model, "visit", async |p| {
            p.hold(1.minutes()).await;
            p.fork(test, 5);
            p.fork(test, 2);
            p.start(test, 9);
            p.join().await;
            note(p, "joined");
        })?;
        model.start(visit, ());
        Ok(())
    });
    assert_eq!(found, "tested@3 tested@6 joined@6 tested@10");
}

#[test]
fn an_interrupt_cuts_a_hold_short_and_leaves_the_rest() {
    let found = notes(|model| {
        let worker = process!(model, "worker", async |p| {
            let mut work = 10.minutes();
            while p.hold(work).interruptible().await.is_none() {
                work = p.remaining();
                note(p, work);
                p.hold(2.minutes()).await;
            }
            note(p, "done");
        })?;
        let caller = process!(model, "caller", async |p, worker: ActorId| {
            for gap in [3, 1] {
                p.hold(gap.minutes()).await;
                p.interrupt(worker);
            }
        })?;
        let worker = model.start(worker, ());
        model.start(caller, worker);
        Ok(())
    });
    // The second comes during the pause, and so ends the next hold at once.
    assert_eq!(found, "7min@3 7min@5 done@14");
}

#[test]
fn of_two_waits_the_later_takes_nothing() {
    let found = notes(|model| {
        let desk = model.pool("desk", 1)?;
        let open = model.variable("open", 0)?;
        let first = process!(model, "first", async |p| {
            p.seize(desk).await;
            p.hold(3.minutes()).await;
            p.set(open, 1);
            p.hold(3.minutes()).await;
        })?;
        let second = process!(model, "second", async |p| {
            let outcome = p.seize(desk).or(p.hold(1.minutes())).await;
            note(p, format!("{outcome:?}"));
            let outcome = p.seize(desk).or(p.until(open.value().above(0))).await;
            note(p, format!("{outcome:?}"));
            p.hold(4.minutes()).await;
            let free = p.read(desk.free()).await;
            note(p, free);
        })?;
        model.start(first, ());
        model.start(second, ());
        Ok(())
    });
    assert_eq!(found, "Second(())@1 Second(1.0)@3 1@7");
}
