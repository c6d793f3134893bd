//! Work on several threads, with its results in input order and a bound on how many wait.

use std::sync::mpsc::{Receiver, Sender, SyncSender, channel, sync_channel};
use std::sync::{Mutex, PoisonError};
use std::thread;

use crate::{Error, ErrorKind};

/// Items read ahead of the consumer, for each thread.
const ITEMS_PER_THREAD: usize = 2;
/// Results of one item that can wait for the consumer.
const RESULTS_AN_ITEM: usize = 4;

/// The consumer wants no more.
pub(super) struct Stopped;

/// An item, and where its results go; `None` follows the last of them.
type Job<T, R> = (T, SyncSender<Option<R>>);

/// Ends the workers when dropped, even by a panic, since the reader may never let go of their queue.
struct Dismissal<J>(Sender<Option<J>>, usize);

impl<J> Drop for Dismissal<J> {
    fn drop(&mut self) {
        (0..self.1).for_each(|_| _ = self.0.send(None));
    }
}

/// Has `work` emit any number of results for each item, with state `S` of its thread's own, and passes them
/// to `consume` until that fails. One thread means the caller's, and no other.
pub(super) fn run<T: Send + 'static, S: Default, R: Send + 'static, E: From<Error>>(
    items: impl Iterator<Item = T> + Send + 'static,
    threads: usize,
    work: impl Fn(T, &mut S, &mut dyn FnMut(R) -> Result<(), Stopped>) -> Result<(), Stopped> + Sync,
    mut consume: impl FnMut(R) -> Result<(), E>,
) -> Result<(), E> {
    if threads <= 1 {
        let (mut state, mut failure) = (S::default(), None);
        let mut emit =
            |result| consume(result).map_err(|error| failure = Some(error)).map_err(|()| Stopped);
        _ = { items }.try_for_each(|item| work(item, &mut state, &mut emit));
        return failure.map_or(Ok(()), Err);
    }
    let unstarted = |cause| Error::new(ErrorKind::Io, format!("cannot start a thread: {cause}"));
    let (job_sender, jobs) = channel::<Option<Job<T, R>>>();
    let (order_sender, order) = sync_channel::<Receiver<Option<R>>>(threads * ITEMS_PER_THREAD);
    let dismissal = Dismissal(job_sender.clone(), threads);
    let read = move || {
        for item in items {
            let (sender, results) = sync_channel(RESULTS_AN_ITEM);
            if order_sender.send(results).is_err() || job_sender.send(Some((item, sender))).is_err()
            {
                break;
            }
        }
    };
    // After a failure the reader is not joined: it may be waiting on a pipe that never closes.
    let reader =
        thread::Builder::new().name("rulejit-reader".into()).spawn(read).map_err(unstarted)?;
    let jobs = Mutex::new(jobs);
    let worker = || {
        let mut state = S::default();
        let next = || jobs.lock().unwrap_or_else(PoisonError::into_inner).recv();
        while let Ok(Some((item, results))) = next() {
            _ = work(item, &mut state, &mut |result| {
                results.send(Some(result)).map_err(|_| Stopped)
            });
            _ = results.send(None);
        }
    };
    thread::scope(|scope| {
        let (_dismissal, order) = (dismissal, order);
        for number in 0..threads {
            thread::Builder::new()
                .name(format!("rulejit-{number}"))
                .spawn_scoped(scope, worker)
                .map_err(unstarted)?;
        }
        for results in order {
            loop {
                match results.recv() {
                    Ok(Some(result)) => consume(result)?,
                    Ok(None) => break,
                    // Its worker panicked, and the scope passes that on.
                    Err(_) => return Ok::<_, E>(()),
                }
            }
        }
        Ok(())
    })?;
    reader.join().map_err(|panic| std::panic::resume_unwind(panic))
}

#[cfg(test)]
mod tests {
    use std::sync::Arc;
    use std::sync::atomic::{AtomicUsize, Ordering};

    use super::*;

    type Emit<'a> = &'a mut dyn FnMut(usize) -> Result<(), Stopped>;

    #[test]
    fn results_keep_their_order_and_reading_stays_near() {
        for threads in [1, 2, 7] {
            let read = Arc::new(AtomicUsize::new(0));
            let counter = read.clone();
            let items = (0..300).inspect(move |_| _ = counter.fetch_add(1, Ordering::Relaxed));
            let mut results = Vec::new();
            let repeat = |item, _: &mut (), emit: Emit| (0..item % 9).try_for_each(|_| emit(item));
            run(items, threads, repeat, |item| {
                assert!(read.load(Ordering::Relaxed) <= item + threads * ITEMS_PER_THREAD + 2);
                results.push(item);
                Ok::<_, Error>(())
            })
            .unwrap();
            assert_eq!(results, (0..300).flat_map(|item| vec![item; item % 9]).collect::<Vec<_>>());
        }
    }

    #[test]
    fn a_failure_ends_the_run_while_the_input_is_silent() {
        let (sender, items) = channel();
        sender.send(1).unwrap();
        let refuse = |_| Err(Error::new(ErrorKind::Input, "refused"));
        let outcome = run(items.into_iter(), 3, |item, _: &mut (), emit: Emit| emit(item), refuse);
        assert_eq!(outcome.unwrap_err().kind(), ErrorKind::Input);
    }

    #[test]
    #[should_panic]
    fn a_panic_of_every_worker_is_passed_on() {
        _ = run(
            0..100,
            2,
            |_: usize, _: &mut (), _: Emit| panic!("in a worker"),
            |_| Ok::<_, Error>(()),
        );
    }
}
