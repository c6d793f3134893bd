//! Whole batches: the JIT, the interpreter, Arrow's compute kernels, and the cost of only reading.

use std::hint::black_box;

use arrow_ord::cmp;
use criterion::{Criterion, criterion_group, criterion_main};
use rulejit::Engine;
use rulejit::arrow_array::cast::AsArray;
use rulejit::arrow_array::types::{Date32Type, Float64Type};
use rulejit::arrow_array::{BooleanArray, Date32Array, Float64Array, RecordBatch};
use rulejit_kernel_benches::{Workload, group};

fn engines(criterion: &mut Criterion) {
    for name in ["q6", "q19", "policy-20", "score-50", "waf-200", "acl-1000", "target-10000"] {
        let workload = Workload::load(name);
        let mut group = group(criterion, name, workload.batch.num_rows());
        group.bench_function("jit", |bencher| workload.time(Engine::Jit, bencher));
        // On the others, one pass of the interpreter takes from seconds to minutes.
        if matches!(name, "q6" | "q19" | "policy-20") {
            group.bench_function("interpreter", |bencher| {
                workload.time(Engine::Interpreter, bencher)
            });
        }
        if name == "q6" {
            assert_eq!(
                q6_by_arrow(&workload.batch),
                workload.compile(Engine::Jit).evaluate(&workload.batch).unwrap().rule(0)
            );
            group.bench_function("arrow kernels", |bencher| {
                bencher.iter(|| q6_by_arrow(black_box(&workload.batch)))
            });
            group.bench_function("only reading", |bencher| {
                bencher.iter(|| read_q6_columns(black_box(&workload.batch)))
            });
        }
    }
}

fn q6_by_arrow(batch: &RecordBatch) -> BooleanArray {
    const JANUARY_1994: i32 = 8766;
    let (date, discount, quantity) =
        (&batch["l_shipdate"], &batch["l_discount"], &batch["l_quantity"]);
    let tests = [
        cmp::gt_eq(date, &Date32Array::new_scalar(JANUARY_1994)),
        cmp::lt(date, &Date32Array::new_scalar(JANUARY_1994 + 365)),
        cmp::gt_eq(discount, &Float64Array::new_scalar(0.05)),
        cmp::lt_eq(discount, &Float64Array::new_scalar(0.07)),
        cmp::lt(quantity, &Float64Array::new_scalar(24.0)),
    ];
    tests
        .into_iter()
        .map(Result::unwrap)
        .reduce(|a, b| arrow_arith::boolean::and(&a, &b).unwrap())
        .unwrap()
}

/// Touches every byte of the three columns, side by side, and does as little else as it can.
fn read_q6_columns(batch: &RecordBatch) -> u64 {
    let dates = batch["l_shipdate"].as_primitive::<Date32Type>().values().as_chunks::<16>().0;
    let [discounts, quantities] = ["l_discount", "l_quantity"]
        .map(|name| batch[name].as_primitive::<Float64Type>().values().as_chunks::<16>().0);
    let (mut narrow, mut wide) = ([0; 16], [0; 16]);
    for ((dates, discounts), quantities) in dates.iter().zip(discounts).zip(quantities) {
        for lane in 0..16 {
            narrow[lane] ^= dates[lane];
            wide[lane] ^= discounts[lane].to_bits() ^ quantities[lane].to_bits();
        }
    }
    narrow.into_iter().zip(wide).fold(0, |all, (narrow, wide)| all ^ narrow as u64 ^ wide)
}

criterion_group!(benches, engines);
criterion_main!(benches);
