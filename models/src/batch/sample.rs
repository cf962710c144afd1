//! Made-up rows for a probe. Real rows would make a layout depend on which came first, which no checkpoint holds.

use half::{bf16, f16};
use rand::{RngExt, SeedableRng, rngs::Xoshiro256PlusPlus};

use crate::tensor::{Data, ElementType, Tensor};

/// Rows of one shape for an input. Trials take turns with ranges, since a model may fail or saturate on some.
pub(super) fn sample(element: ElementType, rows: usize, row: &[usize], trial: usize, input: usize) -> Tensor {
    fn draw<T>(count: usize, value: impl FnMut() -> T) -> Vec<T> {
        std::iter::repeat_with(value).take(count).collect()
    }
    let mut rng = Xoshiro256PlusPlus::seed_from_u64((trial as u64) << 32 | input as u64);
    let floats = [-1.0..1.0, 0.01..1.0, -0.1..0.1, -10.0..10.0f32][trial % 4].clone();
    // Integers may be indices, lengths or divisors, so they are small and never 0.
    let integers = 1..=[2, 1, 9, 3u8][trial % 4];
    let bytes = 1..=[255, 1, 9, 255u8][trial % 4];
    let count = rows * row.iter().product::<usize>();
    let data = match element {
        ElementType::F32 => Data::F32(draw(count, || rng.random_range(floats.clone()))),
        ElementType::F64 => Data::F64(draw(count, || rng.random_range(floats.clone()).into())),
        ElementType::F16 => Data::F16(draw(count, || f16::from_f32(rng.random_range(floats.clone())))),
        ElementType::Bf16 => Data::Bf16(draw(count, || bf16::from_f32(rng.random_range(floats.clone())))),
        ElementType::I8 => Data::I8(draw(count, || rng.random_range(integers.clone()).cast_signed())),
        ElementType::I16 => Data::I16(draw(count, || rng.random_range(integers.clone()).into())),
        ElementType::I32 => Data::I32(draw(count, || rng.random_range(integers.clone()).into())),
        ElementType::I64 => Data::I64(draw(count, || rng.random_range(integers.clone()).into())),
        ElementType::U8 => Data::U8(draw(count, || rng.random_range(bytes.clone()))),
        ElementType::U16 => Data::U16(draw(count, || rng.random_range(integers.clone()).into())),
        ElementType::U32 => Data::U32(draw(count, || rng.random_range(integers.clone()).into())),
        ElementType::U64 => Data::U64(draw(count, || rng.random_range(integers.clone()).into())),
        ElementType::Bool => Data::Bool(draw(count, || trial % 4 == 1 || rng.random())),
        ElementType::String => Data::String(draw(count, || rng.random_range(integers.clone()).to_string())),
    };
    Tensor { shape: [&[rows], row].concat(), data }
}
