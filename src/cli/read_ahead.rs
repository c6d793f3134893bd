//! Reading on a thread of its own, while the caller works on earlier batches.

use std::sync::mpsc::sync_channel;
use std::thread;

use arrow_array::RecordBatch;
use rulejit::io::Reader;

use crate::console::Console;
use crate::failure::{Failure, Outcome};

/// A batch, and what the reader kept beside it.
pub struct Read {
    pub batch: RecordBatch,
    pub objects: Vec<u8>,
    pub rejects: Vec<u8>,
}

/// Calls `consume` with each batch of `reader` in order, after printing its warnings.
pub fn for_each_batch(
    reader: Reader,
    console: &Console,
    mut consume: impl FnMut(RecordBatch) -> Outcome,
) -> Outcome {
    for_each_read(reader, console, |read| consume(read.batch))
}

pub fn for_each_read(
    mut reader: Reader,
    console: &Console,
    mut consume: impl FnMut(Read) -> Outcome,
) -> Outcome {
    let (sender, batches) = sync_channel(1);
    let read = move || {
        loop {
            let batch = reader.next().map(|batch| {
                let objects = reader.objects().unwrap_or_default().to_vec();
                batch.map(|batch| Read { batch, objects, rejects: reader.rejects().to_vec() })
            });
            let is_last = batch.is_none();
            if sender.send((batch, reader.warnings().to_vec())).is_err() || is_last {
                break;
            }
        }
    };
    // After a failure the thread is not joined: it may be waiting on a pipe that never closes.
    let reading = thread::Builder::new().name("reader".into()).spawn(read);
    let reading =
        reading.map_err(|cause| Failure::Refused(format!("cannot start a thread: {cause}")))?;
    for (batch, warnings) in batches {
        console.warn_of_input(&warnings);
        batch.transpose()?.map_or(Ok(()), &mut consume)?;
    }
    reading.join().map_err(|panic| std::panic::resume_unwind(panic))
}
