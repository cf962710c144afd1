use std::{collections::BTreeMap, fmt::Debug};

use proptest::{
    prelude::*,
    test_runner::{Config, RngSeed},
};
use serde::{Deserialize, Serialize, de::DeserializeOwned};
use serde_json::json;

use super::*;

#[derive(Clone, Debug, PartialEq, Serialize, Deserialize)]
struct Marker;

/// One of each thing that serde can describe, and that `rmp-serde` stores whole.
#[derive(Clone, Debug, PartialEq, Serialize, Deserialize)]
enum Tree {
    Unit,
    Marker(Marker),
    Numbers(u64, i64, i8, u128, i128, f32, f64),
    Text { letter: char, word: String, bytes: serde_bytes::ByteBuf, flag: bool },
    Maybe(Option<Box<Tree>>),
    List(Vec<Tree>),
    Map(BTreeMap<i16, Tree>),
    Flat(Box<Flat>),
}

/// Its length is not known when it starts.
#[derive(Clone, Debug, PartialEq, Serialize, Deserialize)]
struct Flat {
    first: u8,
    #[serde(flatten)]
    rest: BTreeMap<String, u32>,
}

fn trees() -> impl Strategy<Value = Tree> {
    let numbers = (any::<(u64, i64, i8, u128, i128)>(), 0..64u32, -1e9..1e9f32, -1e300..1e300f64)
        .prop_map(|((a, b, c, d, e), shift, f, g)| Tree::Numbers(a >> shift, b >> shift, c, d, e, f, g));
    let text =
        (any::<(char, bool)>(), prop::collection::vec(any::<u8>(), 0..300)).prop_map(|((letter, flag), bytes)| {
            Tree::Text { letter, word: String::from_utf8_lossy(&bytes).into(), bytes: bytes.into(), flag }
        });
    let flat = (0..20u32)
        .prop_map(|n| Tree::Flat(Box::new(Flat { first: 1, rest: (0..n).map(|i| (i.to_string(), i)).collect() })));
    let leaf = prop_oneof![Just(Tree::Unit), Just(Tree::Marker(Marker)), Just(Tree::Maybe(None)), numbers, text, flat];
    leaf.prop_recursive(3, 40, 20, |inner| {
        prop_oneof![
            inner.clone().prop_map(|tree| Tree::Maybe(Some(Box::new(tree)))),
            prop::collection::vec(inner.clone(), 0..20).prop_map(Tree::List),
            prop::collection::btree_map(any::<i16>(), inner, 0..20).prop_map(Tree::Map),
        ]
    })
}

fn bytes_of(value: &impl Serialize) -> Vec<u8> {
    let mut bytes = Vec::new();
    encode(value, &mut bytes).unwrap();
    bytes
}

proptest! {
    #![proptest_config(Config { cases: 128, rng_seed: RngSeed::Fixed(1), failure_persistence: None, ..Config::default() })]

    #[test]
    fn the_bytes_are_those_of_rmp_serde(tree in trees()) {
        let theirs = rmp_serde::to_vec_named(&tree).unwrap();
        prop_assert_eq!(&bytes_of(&tree), &theirs);
        prop_assert_eq!(&decode::<Tree>(&mut &theirs[..]).unwrap(), &tree);
        prop_assert_eq!(&decode::<Tree>(&mut &rmp_serde::to_vec(&tree).unwrap()[..]).unwrap(), &tree);
        prop_assert!(decode::<Tree>(&mut &theirs[..theirs.len() - 1]).is_err());
    }
}

#[track_caller]
fn assert_comes_back<T: Serialize + DeserializeOwned + PartialEq + Debug>(value: T) {
    let mut bytes = Vec::new();
    encode_checked(&value, &mut bytes).unwrap();
    assert_eq!(decode::<T>(&mut &bytes[..]).unwrap(), value);
}

#[test]
fn an_option_of_nothing_is_not_none() {
    #[derive(Debug, PartialEq, Serialize, Deserialize)]
    struct Wrapper(Option<u8>);
    #[derive(Debug, PartialEq, Serialize, Deserialize)]
    #[serde(tag = "kind")]
    enum Buffered {
        Patient { patience: Option<Option<u8>>, seen: Option<()> },
    }

    assert_comes_back(vec![None, Some(None), Some(Some(None)), Some(Some(Some(())))]);
    assert_comes_back([None, Some(Wrapper(None)), Some(Wrapper(Some(0)))]);
    assert_comes_back((Some(json!(null)), Some(Marker), Some(Box::new(()))));
    assert_comes_back(BTreeMap::from([(None, 1), (Some(None), 2), (Some(Some(1)), 3)]));
    assert_comes_back(Buffered::Patient { patience: Some(None), seen: Some(()) });
    assert_comes_back(Some(rmpv::Value::Ext(7, vec![1])));
}

#[derive(Debug, Serialize, Deserialize)]
#[serde(untagged)]
enum Amount {
    Real(f64),
    Whole(i64),
}

#[derive(Debug, Serialize, Deserialize)]
struct Till {
    takings: Vec<Amount>,
}

#[test]
fn a_value_that_would_come_back_changed_is_refused_by_type_and_field() {
    let till = Till { takings: vec![Amount::Real(0.5), Amount::Whole(3)] };
    let refusal = encode_checked(&till, &mut Vec::new()).unwrap_err().to_string();
    assert!(
        refusal.contains("a Till cannot be stored") && refusal.contains("self.takings[1] = 3.0, not 3"),
        "{refusal}"
    );

    let mut bytes = Vec::new();
    encode_all([Till { takings: Vec::new() }, till].iter(), &mut bytes).unwrap();
    assert_eq!(decode_all::<Till>(&mut &bytes[..]).unwrap_err().to_string(), refusal);
}

#[test]
fn a_value_that_would_not_come_back_is_refused_by_type_and_field() {
    #[derive(Serialize, Deserialize)]
    struct Cart {
        #[serde(skip_serializing_if = "Vec::is_empty")]
        goods: Vec<u8>,
    }
    #[derive(Serialize, Deserialize)]
    struct Shop {
        carts: Vec<Cart>,
    }

    let refusal = encode_checked(&Shop { carts: vec![Cart { goods: Vec::new() }] }, &mut Vec::new()).unwrap_err();
    let refusal = refusal.to_string();
    assert!(refusal.contains("a Shop") && refusal.contains("in self.carts[0], missing field `goods`"), "{refusal}");
}

#[test]
fn nesting_and_stated_lengths_are_bounded() {
    let deep = [vec![0x91; 100_000], vec![0xc0]].concat();
    let read = move || decode::<serde::de::IgnoredAny>(&mut &deep[..]).unwrap_err().to_string();
    let refusal = std::thread::Builder::new().stack_size(8 << 20).spawn(read).unwrap().join().unwrap();
    assert!(refusal.contains("more than 1024 deep"), "{refusal}");
    assert!(decode::<Vec<u64>>(&mut &[0xdd, 0xff, 0xff, 0xff, 0xff, 1][..]).is_err());
}

#[test]
fn numbers_that_json_lacks_are_spelled_out() {
    let value = (f64::INFINITY, [Some(f32::NEG_INFINITY), None], BTreeMap::from([("mean", f64::NAN), ("most", 2.5)]));
    assert_eq!(json::to_value(&value).unwrap(), json!(["inf", ["-inf", null], {"mean": "NaN", "most": 2.5}]));
}
