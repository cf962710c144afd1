//! The file format and the queries, against plain lists of made-up events and against the `mcap` crate's reader.

use std::{collections::BTreeMap, fs, path::Path, time::Duration};

use serde_json::{Value, json};
use tempfile::TempDir;

use super::{event::Event, replay::Paging, writer::Writer, *};
use crate::{
    base::{
        error::Result,
        id::{ActorId, MessageId},
    },
    files::FileSet,
    shard::delivery_log::MailEvent,
};

const TICKS: u64 = 40;
const ACTORS: u64 = 30;
const TYPES: [&str; 3] = ["Ping", "Answer<f32>", "Lost"];

struct Sent {
    tick: u64,
    id: MessageId,
    to: ActorId,
    message_type: u16,
    cause: Option<MessageId>,
}

impl Sent {
    fn payload(&self) -> Value {
        json!({"note": format!("for {}", self.to), "weight": self.tick as f64 / 2.0})
    }

    fn json(&self) -> Value {
        let mut line = json!({
            "id": self.id.to_string(), "tick": self.tick, "from": self.id.sender, "to": self.to,
            "type": TYPES[usize::from(self.message_type)], "cause": self.cause.map(|id| id.to_string()),
            "payload": self.payload(),
        });
        if self.message_type == 2 {
            line["event"] = "undeliverable".into();
        }
        line
    }
}

/// Mail with delays of up to four ticks, most of it caused by a message that its sender had handled.
fn mail() -> Vec<Sent> {
    let mut bits = 1u64;
    let mut random = |below: u64| {
        bits = bits.wrapping_mul(6364136223846793005).wrapping_add(1442695040888963407);
        (bits >> 33) % below
    };
    let mut all: Vec<Sent> = Vec::new();
    for (tick, sender) in (0..TICKS).flat_map(|tick| (0..ACTORS).map(move |sender| (tick, ActorId(sender)))) {
        let handled = all.iter().rfind(|sent| sent.to == sender && sent.tick <= tick && sent.message_type != 2);
        let cause = handled.map(|sent| sent.id).filter(|_| random(8) > 0);
        let id = MessageId { tick, sender, count: random(2) as u32 };
        let to = ActorId(random(ACTORS));
        all.push(Sent { tick: tick + 1 + random(4), id, to, message_type: (random(9) / 4) as u16, cause });
    }
    all.retain(|sent| sent.tick <= TICKS);
    all.sort_by_key(|sent| (sent.tick, sent.id));
    all
}

fn run(first_tick: u64) -> Run {
    let actor_types = vec!["Even".into(), "Odd".into()];
    let message_types = TYPES.map(String::from).into();
    Run { world: "made-up".into(), seed: 7, first_tick, actor_types, message_types, ..Run::default() }
}

fn play(writer: &mut Writer, after: u64, until: u64) {
    writer.record(after, Event::Present { first: ActorId(0), count: ACTORS, kind: 0 }).unwrap();
    writer.record(after, Event::Named { actor: ActorId(3), name: "three" }).unwrap();
    for sent in mail().iter().filter(|sent| (after + 1..=until).contains(&sent.tick)) {
        let &Sent { id, to, message_type, cause, .. } = sent;
        let kind = |actor: ActorId| Some(actor.0 as u16 % 2);
        let from_kind = kind(id.sender);
        let to_kind = kind(to).filter(|_| message_type != 2);
        let payload = &rmp_serde::to_vec_named(&sent.payload()).unwrap();
        let mail = MailEvent { id, round: 0, from_kind, to, to_kind, message_type, cause, payload };
        writer.record(sent.tick, Event::Mail(mail)).unwrap();
    }
}

fn create(recording: &Recording, run: Run) -> Result<Writer> {
    let mut writer = Writer::create(recording, recording.lock(&FileSet::default())?, run)?;
    writer.begin().map(|()| writer)
}

fn resume(recording: &Recording, run: Run) -> Result<Writer> {
    let mut writer = Writer::resume(recording, recording.lock(&FileSet::default())?, run)?;
    writer.begin().map(|()| writer)
}

fn record(recording: &Recording) -> Trace {
    let mut writer = create(recording, run(0)).unwrap();
    play(&mut writer, 0, TICKS);
    writer.finish(TICKS).unwrap();
    Trace::open(recording.path()).unwrap()
}

fn recording() -> (TempDir, Recording) {
    let folder = TempDir::new().unwrap();
    let recording = Recording::new(folder.path().join("run.mcap"));
    (folder, recording)
}

fn lines(trace: &Trace, filter: &Filter) -> Vec<Value> {
    trace.entries(filter).unwrap().map(|entry| json!(entry.unwrap())).collect()
}

fn expected(keep: impl Fn(&Sent) -> bool) -> Vec<Value> {
    mail().iter().filter(|sent| keep(sent)).map(Sent::json).collect()
}

/// The mail as the `mcap` crate finds it by way of the summary, with all checksums and statistics checked.
fn read_with_mcap(path: &Path) -> Vec<Value> {
    let bytes = fs::read(path).unwrap();
    let summary = mcap::Summary::read(&bytes).unwrap().unwrap();
    let chunks = summary.chunk_indexes.iter().flat_map(|chunk| summary.stream_chunk(&bytes, chunk).unwrap());
    let messages: Vec<_> = chunks.map(Result::unwrap).collect();
    assert_eq!(mcap::MessageStream::new(&bytes).unwrap().map(Result::unwrap).count(), messages.len());
    assert_eq!(summary.stats.as_ref().unwrap().message_count, messages.len() as u64);
    assert_eq!(mcap::read::metadata(&bytes, &summary.metadata_indexes[0]).unwrap().metadata["format"], "1");
    let mail = messages.iter().filter(|message| message.channel.metadata["kind"] == "mail");
    mail.map(|message| rmp_serde::from_slice(&message.data).unwrap()).collect()
}

#[test]
fn another_reader_finds_every_message_with_its_field_names() {
    let (_folder, recording) = recording();
    assert!(record(&recording).index.chunks(format::Stream::Mail).len() > 3);
    let triple = |id: MessageId| json!([id.tick, id.sender.0, id.count]);
    let as_stored = |sent: &Sent| {
        json!({
            "id": triple(sent.id), "from": sent.id.sender.0, "to": sent.to.0, "tick": sent.tick, "round": 0,
            "type": TYPES[usize::from(sent.message_type)], "cause": sent.cause.map(triple), "payload": sent.payload(),
        })
    };
    assert_eq!(read_with_mcap(recording.path()), mail().iter().map(as_stored).collect::<Vec<_>>());
}

#[test]
fn filters_choose_the_same_when_recording_reading_counting_and_paging() {
    let involves = |sent: &Sent, actor| sent.to.0 == actor || sent.id.sender.0 == actor;
    type Case<'a> = (Filter, &'a dyn Fn(&Sent) -> bool);
    let cases: [Case<'_>; 6] = [
        (Filter::new(), &|_| true),
        (Filter::new().message_type("Answer").ticks(5..30), &|sent| {
            sent.message_type == 1 && (5..30).contains(&sent.tick)
        }),
        (Filter::new().actor("three").actor(4), &|sent| involves(sent, 3) || involves(sent, 4)),
        (Filter::new().actor("Odd").message_type("Ping"), &|sent| {
            sent.message_type == 0 && (sent.to.0 | sent.id.sender.0) % 2 == 1
        }),
        (Filter::new().containing("FOR 17"), &|sent| sent.to.0 == 17),
        (Filter::new().ticks(..0), &|_| false),
    ];
    let (_folder, whole) = recording();
    let whole = record(&whole);
    for (filter, keep) in cases {
        let expected = expected(keep);
        let (_folder, limited) = recording();
        assert_eq!(lines(&whole, &filter), expected, "{filter}");
        assert_eq!(lines(&record(&limited.only(filter.clone())), &Filter::new()), expected, "{filter}");
        let summary = whole.summary(&filter).unwrap();
        assert_eq!(summary.messages + summary.undeliverable, expected.len() as u64, "{filter}");
        assert_eq!(whole.messages(&filter).unwrap().count() as u64, summary.messages);
        for backwards in [false, true] {
            let mut paged = Vec::new();
            let mut from = None;
            loop {
                let page =
                    whole.page(&filter, Paging { from, backwards, limit: 170, patience: Duration::ZERO }).unwrap();
                paged.extend(page.entries.iter().map(|(_, entry)| json!(entry)));
                let Some((position, _)) = page.next else { break };
                from = Some(position);
            }
            if backwards {
                paged.reverse();
            }
            assert_eq!(paged, expected, "{filter}");
        }
    }
    let refusal = |filter: Filter| whole.summary(&filter).unwrap_err().to_string();
    assert!(refusal(Filter::new().message_type("Pong")).contains("did you mean \"Ping\""));
    assert!(refusal(Filter::new().actor("thre")).contains("did you mean \"three\""));
}

#[test]
fn causes_and_effects_match_a_search_of_the_list() {
    let (_folder, recording) = recording();
    let mail = mail();
    let (trace, causes) =
        (record(&recording), mail.iter().map(|sent| (sent.id, sent.cause)).collect::<BTreeMap<_, _>>());
    let ancestry = |id| std::iter::successors(Some(id), |id| causes[id]).collect::<Vec<_>>();
    assert!(mail.iter().any(|sent| ancestry(sent.id).len() > 8));
    for sent in mail.iter().step_by(47) {
        let chain = trace.why(sent.id, usize::MAX).unwrap();
        assert_eq!(chain.messages.iter().map(|message| message.id).collect::<Vec<_>>(), ancestry(sent.id));
        assert_eq!(chain.origin, Origin::Root);
        assert_eq!(trace.why(sent.id, 1).unwrap().origin, sent.cause.map_or(Origin::Root, Origin::Limit));

        let descendants = mail.iter().filter(|other| ancestry(other.id)[1..].contains(&sent.id));
        let descendants: Vec<_> = descendants.map(Sent::json).collect();
        assert_eq!(json!(trace.effects(sent.id, usize::MAX).unwrap().entries), json!(descendants));
        assert_eq!(trace.effects(sent.id, 2).unwrap().is_complete, descendants.len() <= 2);
    }
    let late = mail.iter().rfind(|sent| sent.tick == TICKS && sent.cause.is_some()).unwrap();
    let limited = record(&recording.only(Filter::new().ticks(TICKS..)));
    assert_eq!(limited.why(late.id, 9).unwrap().origin, Origin::Filtered(late.cause.unwrap()));
    assert!(limited.message(mail[0].id).unwrap_err().to_string().contains("only ticks 40.."));
}

#[test]
fn a_file_cut_anywhere_opens_up_to_its_last_whole_chunk() {
    let (folder, recording) = recording();
    let whole = record(&recording);
    let cut = folder.path().join("cut.mcap");
    let bytes = fs::read(recording.path()).unwrap();
    let chunks = whole.index.chunks(format::Stream::Mail);
    let edges =
        chunks.iter().flat_map(|chunk| [chunk.start + 3, chunk.start + chunk.length - 1, chunk.start + chunk.length]);
    for length in (0..bytes.len() as u64).step_by(4999).chain(edges).chain([3, 8, 20, 60]) {
        fs::write(&cut, &bytes[..length as usize]).unwrap();
        let Ok(trace) = Trace::open(&cut) else {
            assert!(length < whole.index.metadata.0 + whole.index.metadata.1);
            continue;
        };
        let kept = chunks.iter().filter(|chunk| chunk.start + chunk.length <= length);
        let count: u32 = kept.flat_map(|chunk| &chunk.note.counts).map(|count| count.1).sum();
        assert_eq!(trace.entries(&Filter::new()).unwrap().map(Result::unwrap).count(), count as usize);
        assert_eq!(trace.is_finished(), length > whole.index.end + 12);
    }
}

#[test]
fn a_changed_byte_never_changes_a_message() {
    let (folder, recording) = recording();
    let whole = record(&recording);
    let changed = folder.path().join("changed.mcap");
    let bytes = fs::read(recording.path()).unwrap();
    let mut refused = 0;
    let messages = |trace: &Trace| {
        let entries = trace.entries(&Filter::new())?.collect::<crate::Result<Vec<_>>>()?;
        Ok::<_, crate::Error>(entries.iter().map(|entry| (entry.tick(), entry.cause())).collect::<Vec<_>>())
    };
    let first = &whole.index.chunks(format::Stream::Mail)[0];
    let places = (first.note_start..first.start + 60).step_by(5).chain((first.start..whole.index.end).step_by(3001));
    for at in places {
        let mut bytes = bytes.clone();
        bytes[at as usize] ^= 0x41;
        fs::write(&changed, bytes).unwrap();
        match Trace::open(&changed).and_then(|trace| messages(&trace)) {
            Ok(found) => assert_eq!(found, messages(&whole).unwrap(), "byte {at}"),
            Err(error) => refused += usize::from(error.to_string().contains("is damaged near byte")),
        }
    }
    assert!(refused > 30, "{refused}");
}

#[test]
fn a_resumed_trace_has_no_gap_and_no_repeat() {
    for (flushes, was_killed) in [(true, true), (false, true), (true, false), (false, false)] {
        let (_folder, recording) = recording();
        let mut writer = create(&recording, run(0)).unwrap();
        play(&mut writer, 0, 15);
        if flushes {
            writer.flush(15).unwrap();
        }
        writer.continues_after = Some(15);
        play(&mut writer, 15, 33);
        if !was_killed {
            writer.finish(33).unwrap();
        }
        drop(writer);

        let mut writer = resume(&recording, run(15)).unwrap();
        play(&mut writer, 15, TICKS);
        writer.finish(TICKS).unwrap();
        let trace = Trace::open(recording.path()).unwrap();
        assert_eq!(lines(&trace, &Filter::new()), expected(|_| true));
        assert_eq!(read_with_mcap(recording.path()).len(), mail().len());
        assert_eq!((trace.ticks(), trace.summary(&Filter::new()).unwrap().actors[0].initial), (0..=TICKS, ACTORS));
        for sent in mail().iter().filter(|sent| sent.tick == 15) {
            assert_eq!(trace.why(sent.id, 99).unwrap().origin, Origin::Root);
        }
    }
}

#[test]
fn a_trace_that_does_not_fit_the_checkpoint_is_left_alone() {
    let (_folder, recording) = recording();
    record(&recording);
    let bytes = fs::read(recording.path()).unwrap();
    let refusal = |recording: &Recording, run| resume(recording, run).err().unwrap().to_string();
    assert!(refusal(&recording, Run { seed: 8, ..run(5) }).contains("its seed is 7, not 8"));
    assert!(refusal(&recording, Run { world: "other".into(), ..run(5) }).contains("of the world \"made-up\""));
    assert!(refusal(&recording, run(TICKS + 1)).contains("would have a gap"));
    assert!(refusal(&recording.clone().only(Filter::new().actor(1)), run(5)).contains("it records all messages"));
    assert_eq!(fs::read(recording.path()).unwrap(), bytes);
}

#[test]
fn a_growing_trace_can_be_followed_and_compared() {
    let (_folder, growing) = recording();
    let (_other, whole) = recording();
    let mut writer = create(&growing, run(10)).unwrap();
    let whole = record(&whole);
    let mut trace = Trace::open(growing.path()).unwrap();
    play(&mut writer, 10, 20);
    writer.publish(20).unwrap();
    trace.refresh().unwrap();
    assert_eq!((trace.ticks(), trace.is_finished(), trace.name_of(ActorId(3))), (10..=20, false, Some("three")));
    assert!(trace.diff(&whole, &Filter::new().ticks(..=20)).unwrap().is_none());
    let difference = trace.diff(&whole, &Filter::new()).unwrap().unwrap();
    assert_eq!(difference.agreed as usize, expected(|sent| (11..=20).contains(&sent.tick)).len());
    assert_eq!((difference.ours, json!(difference.theirs)), (None, expected(|sent| sent.tick == 21).remove(0)));
}

#[test]
fn foreign_and_newer_files_are_named_as_such() {
    let (_folder, recording) = recording();
    let refusal = |bytes: &[u8]| {
        fs::write(recording.path(), bytes).unwrap();
        Trace::open(recording.path()).err().unwrap().to_string()
    };
    record(&recording);
    let mut newer = fs::read(recording.path()).unwrap();
    let at = newer.windows(6).position(|bytes| bytes == b"format").unwrap();
    newer[at + 10] = b'9';
    assert!(refusal(&newer).contains("has format 9"));
    assert!(refusal(b"").contains("it is empty"));
    assert!(refusal(b"tick,to\n1,2\n").contains("not an MCAP file"));
    let mut foreign = std::io::Cursor::new(Vec::new());
    mcap::Writer::new(&mut foreign).unwrap().finish().unwrap();
    assert!(refusal(foreign.get_ref()).contains("another program"));
}

#[test]
fn payloads_that_json_cannot_hold_are_still_shown() {
    let odd =
        (0.1f32, f64::NAN, f32::NEG_INFINITY, u64::MAX, BTreeMap::from([((1, 2), serde_bytes::Bytes::new(b"a"))]));
    let shown = crate::codec::shown::from_msgpack(&rmp_serde::to_vec_named(&odd).unwrap());
    assert_eq!(shown, json!([0.1, "NaN", "-inf", u64::MAX, {"[1,2]": [97]}]));
    assert!(crate::codec::shown::from_msgpack(&[0x91; 100_000]).as_str().unwrap().contains("cannot be shown"));
}
