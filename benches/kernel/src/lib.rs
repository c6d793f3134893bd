//! The workloads that `benches/compare/compare.py` writes, loaded for criterion.
#![cfg(feature = "timings")]

use std::fs::File;
use std::hint::black_box;
use std::path::PathBuf;
use std::time::Duration;

use criterion::measurement::WallTime;
use criterion::{Bencher, BenchmarkGroup, Criterion, SamplingMode, Throughput};
use rulejit::arrow_array::RecordBatch;
use rulejit::{Compiler, Engine, Matches, Missing, Mode, Program, RuleSet, Scratch};

pub struct Workload {
    pub text: String,
    pub batch: RecordBatch,
    pub mode: Mode,
}

impl Workload {
    /// Reads `name` from the folder `RULEJIT_BENCH_DATA`, or from where the script writes by default.
    pub fn load(name: &str) -> Self {
        let folder = std::env::var_os("RULEJIT_BENCH_DATA")
            .map_or(std::env::temp_dir().join("rulejit-bench"), PathBuf::from);
        let (table, mode) = match name {
            "q6" | "q19" => ("lineitem", Mode::All),
            "policy-20" => ("flights", Mode::All),
            "score-50" => ("flights", Mode::Score),
            "waf-200" => ("requests", Mode::All),
            "acl-1000" => ("flows", Mode::First),
            _ => ("impressions", Mode::All),
        };
        const ADVICE: &str = "run benches/compare/compare.py first, which writes the workloads";
        let file = File::open(folder.join(format!("{table}_table.arrow"))).expect(ADVICE);
        let batch =
            arrow_ipc::reader::FileReader::try_new(file, None).unwrap().next().unwrap().unwrap();
        Self {
            text: std::fs::read_to_string(folder.join(format!("{name}.rules"))).expect(ADVICE),
            batch,
            mode,
        }
    }

    pub fn compile(&self, engine: Engine) -> Program {
        let compiler = Compiler::new().mode(self.mode).missing(Missing::Unknown).engine(engine);
        compiler.compile(&RuleSet::named(&self.text), &self.batch.schema()).unwrap()
    }

    /// Times whole passes with reused buffers.
    pub fn time(&self, engine: Engine, bencher: &mut Bencher<'_>) {
        let (program, mut scratch, mut matches) =
            (self.compile(engine), Scratch::new(), Matches::new());
        bencher.iter(|| {
            program.evaluate_into(black_box(&self.batch), &mut scratch, &mut matches).unwrap()
        });
    }
}

/// A group of passes over `rows`, some of which take seconds.
pub fn group<'c>(
    criterion: &'c mut Criterion,
    name: &str,
    rows: usize,
) -> BenchmarkGroup<'c, WallTime> {
    let mut group = criterion.benchmark_group(name);
    group
        .throughput(Throughput::Elements(rows as u64))
        .sampling_mode(SamplingMode::Flat)
        .sample_size(10);
    group.warm_up_time(Duration::from_millis(200)).measurement_time(Duration::from_secs(1));
    group
}
