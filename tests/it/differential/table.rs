//! Random batches with a column of every type and layout, each sliced at its own offset.

use std::sync::Arc;

use arrow_array::types::*;
use arrow_array::*;
use arrow_buffer::{NullBuffer, OffsetBuffer};
use arrow_schema::{DataType, Field, UnionFields};
use fastrand::Rng;
use rulejit::Value;

pub const INTS: [i64; 22] = [
    0,
    1,
    -1,
    2,
    3,
    5,
    7,
    -7,
    100,
    127,
    -128,
    255,
    256,
    1000,
    65535,
    2147483647,
    -2147483648,
    4294967295,
    9007199254740993,
    i64::MAX,
    i64::MAX - 1,
    i64::MIN,
];
pub const FLOATS: [f64; 12] = [
    0.0,
    -0.0,
    0.5,
    1.0,
    -1.5,
    0.05,
    0.1,
    2.5,
    7.0,
    9007199254740992.0,
    1.8446744073709552e19,
    1e308,
];
pub const TEXTS: [&str; 25] = [
    "",
    "a",
    "A",
    "ab",
    "abc",
    "abcd",
    "b",
    "ba",
    "a\nb",
    "50%",
    "a_c",
    "né",
    "É",
    "東京",
    "ΑΣ",
    "İa",
    "abcdefgh",
    "abcdefghi",
    "abcdefghijkl",
    "abcdefghijklm",
    "abcdefghijklmnopq",
    "abcdefghijklmnopqrstuvwxyz0123456789",
    "10.1.2.3",
    "192.0.2.1",
    "fd00::1",
];
pub const ADDRESSES: [&str; 8] = [
    "0.0.0.0",
    "10.1.2.3",
    "192.0.2.1",
    "255.255.255.255",
    "::",
    "::ffff:10.1.2.3",
    "fd00::1",
    "ffff:ffff:ffff:ffff:ffff:ffff:ffff:ffff",
];
/// Midnights and moments, as microseconds and as literals.
pub const TIMES: [(i64, &str); 5] = [
    (0, "1970-01-01"),
    (-86_400_000_000, "1969-12-31"),
    (-1_500_000, "1969-12-31T23:59:58.5"),
    (1_709_164_800_000_000, "2024-02-29"),
    (1_709_208_000_000_000, "2024-02-29T14:00:00+02:00"),
];

pub fn pick<T: Copy>(rng: &mut Rng, choices: &[T]) -> T {
    choices[rng.usize(..choices.len())]
}

pub fn int(rng: &mut Rng) -> i64 {
    match rng.u8(..8) {
        0 | 1 => pick(rng, &INTS),
        2 => rng.i64(-400..400),
        _ => rng.i64(-3..9),
    }
}

fn float(rng: &mut Rng) -> f64 {
    match rng.u8(..8) {
        0 => pick(rng, &[f64::NAN, -f64::NAN, f64::INFINITY, f64::NEG_INFINITY]),
        1..4 => int(rng) as f64,
        _ => pick(rng, &FLOATS),
    }
}

/// An array, and the same values as a record takes them.
type Column = (ArrayRef, Vec<Value<'static>>);

type Recipe = fn(&mut Maker<'_>) -> Column;

pub struct Table {
    pub batch: RecordBatch,
    pub values: Vec<Vec<Value<'static>>>,
}

struct Maker<'r> {
    rng: &'r mut Rng,
    rows: usize,
}

impl Maker<'_> {
    /// Null rows keep whatever value was drawn for them.
    fn with_nulls(&mut self, (array, mut values): Column) -> Column {
        let one_in = pick(self.rng, &[0, 0, 2, 5, 5, 40, 1]);
        if one_in == 0
            || matches!(
                array.data_type(),
                DataType::Null | DataType::Union(..) | DataType::RunEndEncoded(..)
            )
        {
            return (array, values);
        }
        let nulls: NullBuffer = (0..array.len()).map(|_| self.rng.u8(..one_in) != 0).collect();
        values
            .iter_mut()
            .zip(&nulls)
            .filter(|(_, is_valid)| !is_valid)
            .for_each(|(value, _)| *value = Value::Missing);
        (make_array(array.to_data().into_builder().nulls(Some(nulls)).build().unwrap()), values)
    }

    fn column(&mut self, rows: usize, make: impl FnOnce(&mut Maker<'_>) -> Column) -> Column {
        let skipped = pick(self.rng, &[0, 0, 1, 3, 8, 13, 64]);
        let whole = make(&mut Maker { rng: self.rng, rows: rows + skipped });
        let (array, values) = self.with_nulls(whole);
        (array.slice(skipped, rows), values[skipped..].to_vec())
    }

    fn primitive<T: ArrowPrimitiveType>(
        &mut self,
        draw: impl Fn(&mut Rng) -> T::Native,
        value: impl Fn(T::Native) -> Value<'static>,
    ) -> Column {
        let natives: Vec<_> = (0..self.rows).map(|_| draw(self.rng)).collect();
        (
            Arc::new(PrimitiveArray::<T>::from_iter_values(natives.iter().copied())),
            natives.into_iter().map(value).collect(),
        )
    }

    fn ints(&mut self) -> Column {
        self.primitive::<Int64Type>(int, Value::from)
    }

    fn times<T: ArrowPrimitiveType<Native: TryFrom<i64> + Into<i64>>>(
        &mut self,
        micros_a_unit: i64,
    ) -> Column {
        let draw = |rng: &mut Rng| {
            (pick(rng, &TIMES).0 / micros_a_unit + rng.i64(-1..=1)).try_into().ok().unwrap()
        };
        self.primitive::<T>(draw, |units| Value::Timestamp(units.into() * micros_a_unit))
    }

    fn bools(&mut self) -> Column {
        let truths: Vec<bool> = (0..self.rows).map(|_| self.rng.bool()).collect();
        (
            Arc::new(BooleanArray::from(truths.clone())),
            truths.into_iter().map(Value::from).collect(),
        )
    }

    fn texts(&mut self, layout: DataType) -> Column {
        // Some columns are all lower-case ASCII, which has its own fast path.
        let is_plain = self.rng.u8(..4) == 0;
        let choices: Vec<_> = TEXTS
            .into_iter()
            .filter(|text| !is_plain || (text.is_ascii() && *text != "A"))
            .collect();
        let texts: Vec<_> = (0..self.rows).map(|_| pick(self.rng, &choices)).collect();
        let array: ArrayRef = if layout == DataType::Utf8View && self.rng.bool() {
            // Neighbouring rows then lie in different buffers, and some at a buffer's very end.
            let mut views = arrow_array::builder::StringViewBuilder::new()
                .with_fixed_block_size(self.rng.u32(16..400));
            texts.iter().for_each(|text| views.append_value(text));
            Arc::new(views.finish())
        } else {
            arrow_cast::cast(&StringArray::from(texts.clone()), &layout).unwrap()
        };
        (array, texts.into_iter().map(Value::from).collect())
    }

    fn dictionary(&mut self, entries: impl FnOnce(&mut Maker<'_>) -> Column) -> Column {
        let count = pick(self.rng, &[1, 7, 30, 120]);
        let (entries, values) = self.column(count, entries);
        let keys: Vec<i8> = (0..self.rows).map(|_| self.rng.usize(..count) as i8).collect();
        let values = keys.iter().map(|&key| values[key as usize].clone()).collect();
        (Arc::new(DictionaryArray::new(Int8Array::from(keys), entries)), values)
    }

    fn lists(&mut self, items: impl FnOnce(&mut Maker<'_>) -> Column) -> Column {
        let offsets =
            OffsetBuffer::<i32>::from_lengths((0..self.rows).map(|_| self.rng.usize(..4)));
        let (items, values) = self.column(offsets[self.rows] as usize, items);
        let values = offsets
            .windows(2)
            .map(|ends| Value::List(values[ends[0] as usize..ends[1] as usize].to_vec()))
            .collect();
        (
            Arc::new(ListArray::new(
                Field::new_list_field(items.data_type().clone(), true).into(),
                offsets,
                items,
                None,
            )),
            values,
        )
    }

    fn pairs(&mut self) -> Column {
        let (n, s) = (
            self.column(self.rows, |maker| maker.ints()),
            self.column(self.rows, |maker| maker.texts(DataType::Utf8)),
        );
        let values =
            n.1.into_iter()
                .zip(s.1)
                .map(|(n, s)| Value::Struct(vec![("n".into(), n), ("s".into(), s)]))
                .collect();
        let field = |name, array: &ArrayRef| Field::new(name, array.data_type().clone(), true);
        (
            Arc::new(StructArray::new(
                vec![field("n", &n.0), field("s", &s.0)].into(),
                vec![n.0, s.0],
                None,
            )),
            values,
        )
    }

    fn unions(&mut self) -> Column {
        let variants = [
            self.column(self.rows, |maker| maker.ints()),
            self.column(self.rows, |maker| maker.texts(DataType::Utf8)),
        ];
        let ids: Vec<i8> = (0..self.rows).map(|_| self.rng.i8(0..2)).collect();
        let values =
            ids.iter().enumerate().map(|(row, &id)| variants[id as usize].1[row].clone()).collect();
        let fields: UnionFields = (0..)
            .zip(&variants)
            .map(|(id, variant)| {
                (id, Field::new(id.to_string(), variant.0.data_type().clone(), true).into())
            })
            .collect();
        (
            Arc::new(
                UnionArray::try_new(
                    fields,
                    ids.into(),
                    None,
                    variants.map(|variant| variant.0).to_vec(),
                )
                .unwrap(),
            ),
            values,
        )
    }

    /// Mostly small, with some at each size where generated code changes its path.
    fn decimals<T: DecimalType<Native: TryFrom<i128>>>(
        &mut self,
        precision: u8,
        scale: i8,
    ) -> Column {
        let most = 10_i128.pow(precision.min(38).into()) - 1;
        let draw = |rng: &mut Rng| {
            let digits = match rng.u8(..8) {
                0 => pick(rng, &[1 << 53, 1 << 63, 1 << 64, 1 << 125, most]) + rng.i128(-1..=1),
                1 => rng.i128(0..most) >> rng.u8(..100),
                2..5 => i128::from(int(rng)).saturating_mul(10_i128.pow(scale.max(0) as u32)),
                _ => rng.i128(0..260) * 10_i128.pow((scale - 2).max(0) as u32),
            };
            (digits.saturating_mul(pick(rng, &[1, 1, -1]))).clamp(-most, most)
        };
        let all: Vec<i128> = (0..self.rows).map(|_| draw(self.rng)).collect();
        let array = PrimitiveArray::<T>::from_iter_values(
            all.iter().map(|&digits| digits.try_into().ok().unwrap()),
        );
        let values = all.into_iter().map(|digits| Value::Decimal(digits, scale)).collect();
        (Arc::new(array.with_precision_and_scale(precision, scale).unwrap()), values)
    }

    fn durations<T: ArrowPrimitiveType<Native: TryFrom<i64> + Into<i64>>>(
        &mut self,
        nanos_per_unit: i64,
    ) -> Column {
        let draw = |rng: &mut Rng| {
            (rng.i64(0..9) * 1_000_000_000 / nanos_per_unit + rng.i64(0..2))
                .try_into()
                .ok()
                .unwrap()
        };
        self.primitive::<T>(draw, |units| Value::Duration((units.into() * nanos_per_unit).into()))
    }

    /// Some rows are not UTF-8.
    fn bytes(&mut self) -> Column {
        let texts: Vec<_> = (0..self.rows)
            .map(|_| Some(pick(self.rng, &TEXTS)).filter(|_| self.rng.u8(..6) > 0))
            .collect();
        let bytes = texts.iter().map(|text| text.map_or(&b"a\xff"[..], str::as_bytes));
        (
            Arc::new(BinaryArray::from_iter_values(bytes)),
            texts.into_iter().map(Value::from).collect(),
        )
    }

    fn addresses(&mut self) -> Column {
        let texts: Vec<_> = (0..self.rows).map(|_| pick(self.rng, &ADDRESSES)).collect();
        let stored = |text: &&str| match text.parse().unwrap() {
            std::net::IpAddr::V4(v4) => [&[4], &v4.octets()[..], &[0; 12]].concat(),
            std::net::IpAddr::V6(v6) => [&[6], &v6.octets()[..]].concat(),
        };
        let bytes: Vec<u8> = texts.iter().flat_map(stored).collect();
        (
            Arc::new(FixedSizeBinaryArray::new(17, bytes.into(), None)),
            texts.into_iter().map(Value::from).collect(),
        )
    }

    fn runs(&mut self, values: impl FnOnce(&mut Maker<'_>) -> Column) -> Column {
        let ends: Vec<_> = (1..=self.rows as i32)
            .filter(|&end| end == self.rows as i32 || self.rng.bool())
            .collect();
        let (runs, values) = self.column(ends.len(), values);
        let values = (0..self.rows as i32)
            .map(|row| values[ends.partition_point(|&end| end <= row)].clone())
            .collect();
        (Arc::new(RunArray::<Int32Type>::try_new(&ends.into(), &runs).unwrap()), values)
    }
}

fn cast((array, values): Column, data_type: DataType) -> Column {
    (arrow_cast::cast(&array, &data_type).unwrap(), values)
}

pub fn table(rng: &mut Rng, rows: usize) -> Table {
    let makers: [(&str, Recipe); 47] = [
        ("i8", |maker| {
            maker.primitive::<Int8Type>(|rng| int(rng) as i8, |number| i64::from(number).into())
        }),
        ("i16", |maker| {
            maker.primitive::<Int16Type>(|rng| int(rng) as i16, |number| i64::from(number).into())
        }),
        ("i32", |maker| maker.primitive::<Int32Type>(|rng| int(rng) as i32, Value::from)),
        ("i64", |maker| maker.ints()),
        ("j64", |maker| maker.ints()),
        ("u8", |maker| {
            maker.primitive::<UInt8Type>(|rng| int(rng) as u8, |number| i64::from(number).into())
        }),
        ("u16", |maker| {
            maker.primitive::<UInt16Type>(|rng| int(rng) as u16, |number| i64::from(number).into())
        }),
        ("u32", |maker| maker.primitive::<UInt32Type>(|rng| int(rng) as u32, Value::from)),
        ("u64", |maker| maker.primitive::<UInt64Type>(|rng| int(rng) as u64, Value::from)),
        ("f32", |maker| maker.primitive::<Float32Type>(|rng| float(rng) as f32, Value::Float32)),
        ("f64", |maker| maker.primitive::<Float64Type>(float, Value::from)),
        ("g64", |maker| maker.primitive::<Float64Type>(float, Value::from)),
        ("f16", |maker| {
            type Half = <Float16Type as ArrowPrimitiveType>::Native;
            maker.primitive::<Float16Type>(
                |rng| Half::from_f64(float(rng)),
                |half| Value::Float32(half.to_f32()),
            )
        }),
        ("decimal", |maker| maker.decimals::<Decimal128Type>(38, 2)),
        ("short", |maker| maker.decimals::<Decimal64Type>(9, 3)),
        ("fine", |maker| maker.decimals::<Decimal128Type>(38, 20)),
        ("id", |maker| maker.decimals::<Decimal128Type>(38, 0)),
        ("thousands", |maker| maker.decimals::<Decimal32Type>(5, -3)),
        ("wide", |maker| {
            cast(maker.decimals::<Decimal128Type>(38, 4), DataType::Decimal256(50, 4))
        }),
        ("wide_fine", |maker| {
            cast(maker.decimals::<Decimal128Type>(38, 2), DataType::Decimal256(76, 38))
        }),
        ("run_number", |maker| maker.runs(|maker| maker.ints())),
        ("run_text", |maker| maker.runs(|maker| maker.texts(DataType::Utf8))),
        ("bytes", |maker| maker.bytes()),
        ("ip", |maker| maker.addresses()),
        ("coded_ip", |maker| maker.dictionary(|maker| maker.addresses())),
        ("ips", |maker| maker.lists(|maker| maker.addresses())),
        ("span", |maker| maker.durations::<DurationMillisecondType>(1_000_000)),
        ("clock", |maker| maker.durations::<Time32SecondType>(1_000_000_000)),
        ("fine_clock", |maker| maker.durations::<Time64NanosecondType>(1)),
        ("viewed", |maker| {
            let item = Field::new_list_field(DataType::Int64, true).into();
            cast(maker.lists(|maker| maker.ints()), DataType::ListView(item))
        }),
        ("coded", |maker| maker.dictionary(|maker| maker.ints())),
        ("flag", |maker| maker.bools()),
        ("other_flag", |maker| maker.bools()),
        ("text", |maker| maker.texts(DataType::Utf8)),
        ("large", |maker| maker.texts(DataType::LargeUtf8)),
        ("view", |maker| maker.texts(DataType::Utf8View)),
        ("word", |maker| maker.dictionary(|maker| maker.texts(DataType::Utf8))),
        ("day", |maker| maker.times::<Date32Type>(86_400_000_000)),
        ("second", |maker| maker.times::<TimestampSecondType>(1_000_000)),
        ("micro", |maker| maker.times::<TimestampMicrosecondType>(1)),
        ("other_micro", |maker| maker.times::<TimestampMicrosecondType>(1)),
        ("pair", |maker| maker.pairs()),
        ("labels", |maker| maker.lists(|maker| maker.texts(DataType::Utf8))),
        ("counts", |maker| maker.lists(|maker| maker.ints())),
        ("mixture", |maker| maker.lists(|maker| maker.unions())),
        ("either", |maker| maker.unions()),
        ("nothing", |maker| {
            (Arc::new(NullArray::new(maker.rows)), vec![Value::Missing; maker.rows])
        }),
    ];
    let mut maker = Maker { rng, rows };
    let (columns, values): (Vec<_>, Vec<_>) = (makers.into_iter())
        .map(|(name, make)| {
            let (array, values) = maker.column(rows, make);
            ((name, array, true), values)
        })
        .unzip();
    Table { batch: RecordBatch::try_from_iter_with_nullable(columns).unwrap(), values }
}
