//! Changing the rules while other threads evaluate.

use std::mem::MaybeUninit;
use std::ptr::null_mut;
use std::sync::Arc;

use arc_swap::ArcSwap;

use crate::program::RulejitProgram;
use crate::report::{RulejitReport, guarded, unless_panic};
use crate::text::required;

/// The program in force, which any thread may replace while others evaluate.
#[derive(Debug)]
pub struct RulejitReloadable(ArcSwap<(u64, Arc<RulejitProgram>)>);

/// Puts `program` in force as version 1, or gives NULL if that is NULL. You still free `program`, at any time.
#[unsafe(no_mangle)]
pub extern "C" fn rulejit_reloadable_new(
    program: Option<&RulejitProgram>,
) -> Option<Box<RulejitReloadable>> {
    Some(Box::new(RulejitReloadable(ArcSwap::from_pointee((1, program?.shared()?)))))
}

/// Puts `program` in force as the next version. You still free `program`, at any time. The old one is
/// freed when the last thread lets go of it. After an error nothing has changed.
#[unsafe(no_mangle)]
#[must_use]
pub extern "C" fn rulejit_reloadable_replace(
    reloadable: Option<&RulejitReloadable>,
    program: Option<&RulejitProgram>,
) -> Option<Box<RulejitReport>> {
    guarded(|| {
        let reloadable = required(reloadable, "reloadable")?;
        let program = required(program.and_then(RulejitProgram::shared), "program")?;
        if reloadable.0.load().1.has_records() {
            // Otherwise the first request would wait for the code for single records.
            program.record()?;
        }
        reloadable.0.rcu(|old| (old.0 + 1, program.clone()));
        Ok(())
    })
}

/// The program in force, which stays as it is until you free it with `rulejit_program_free`. Unless
/// `version` is NULL, it gets the program's number. This takes no lock and copies nothing, so call it for
/// each request, and use the one program both to evaluate and to name the outputs.
#[unsafe(no_mangle)]
pub extern "C" fn rulejit_reloadable_current(
    reloadable: Option<&RulejitReloadable>,
    version: Option<&mut MaybeUninit<u64>>,
) -> *mut RulejitProgram {
    let Some(current) = reloadable.map(|reloadable| reloadable.0.load()) else { return null_mut() };
    if let Some(version) = version {
        version.write(current.0);
    }
    Arc::into_raw(current.1.clone()).cast_mut()
}

/// Frees it. No thread may still be calling it; programs that it gave out stay valid.
#[unsafe(no_mangle)]
pub extern "C" fn rulejit_reloadable_free(reloadable: Option<Box<RulejitReloadable>>) {
    unless_panic(|| drop(reloadable));
}
