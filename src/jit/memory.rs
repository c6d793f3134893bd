//! Cranelift set-up, and ownership of code memory.
//!
//! Pages are writable while code is emitted and executable afterwards, never both.
#![allow(unsafe_code)]

use std::fmt::Write;
use std::panic::{AssertUnwindSafe, catch_unwind};
use std::sync::{Mutex, OnceLock};

use cranelift_codegen::ir::{AbiParam, Signature, Type};
use cranelift_codegen::isa::OwnedTargetIsa;
use cranelift_codegen::settings::{self, Configurable};
use cranelift_codegen::{CodegenError, Context};
use cranelift_frontend::{FunctionBuilder, FunctionBuilderContext};
use cranelift_jit::{ArenaMemoryProvider, JITBuilder, JITModule};
use cranelift_module::{FuncId, Linkage, Module, ModuleError};

use crate::diagnostic::{Error, ErrorKind, Result};

/// Calls between generated functions are 32-bit relative.
const MOST_CODE_BYTES: usize = 1 << 30;
const LEAST_CODE_BYTES: usize = 1 << 22;

fn unsupported(cause: impl std::fmt::Display) -> Error {
    Error::new(ErrorKind::Unsupported, format!("this machine cannot run generated code: {cause}"))
}

fn internal(cause: impl std::fmt::Debug) -> Error {
    Error::new(ErrorKind::Internal, format!("code generation failed: {cause:?}"))
}

/// Cranelift panics at an instruction that it cannot lower for this machine, and at some refusals of memory.
fn without_panic<T>(step: impl FnOnce() -> T) -> Result<T> {
    catch_unwind(AssertUnwindSafe(step)).map_err(|_| unsupported("the code generator gave up"))
}

fn host_isa() -> Result<OwnedTargetIsa> {
    static ISA: OnceLock<Result<OwnedTargetIsa>> = OnceLock::new();
    let build = || {
        if !cfg!(all(target_pointer_width = "64", target_endian = "little")) {
            return Err(unsupported("it is not 64-bit little-endian"));
        }
        let mut flags = settings::builder();
        for (name, value) in [
            ("opt_level", "speed"),
            ("is_pic", "false"),
            ("enable_verifier", if cfg!(debug_assertions) { "true" } else { "false" }),
            ("enable_probestack", "true"),
            ("probestack_strategy", "inline"),
            ("unwind_info", "false"),
        ] {
            flags.set(name, value).map_err(internal)?;
        }
        cranelift_native::builder()
            .map_err(unsupported)?
            .finish(settings::Flags::new(flags))
            .map_err(unsupported)
    };
    ISA.get_or_init(build).clone()
}

/// Cranelift panics where executable memory is refused, so ask first.
fn check_executable_memory() -> Result<()> {
    let page = region::alloc(1, region::Protection::READ_WRITE).map_err(unsupported)?;
    // SAFETY: the page was just allocated, and nothing reads, writes or runs it.
    unsafe { region::protect(page.as_ptr::<u8>(), page.len(), region::Protection::READ_EXECUTE) }
        .map_err(|cause| unsupported(format_args!("executable memory was refused ({cause})")))
}

/// Generated functions. Dropping it unmaps them, so their addresses must not outlive it.
pub(crate) struct Code {
    // The mutex only makes the module `Sync`.
    module: Mutex<Option<JITModule>>,
}

impl Code {
    /// The entry point of a defined function, valid for as long as `self` is.
    pub(crate) fn address(&mut self, function: FuncId) -> *const u8 {
        self.module().get_finalized_function(function)
    }

    fn module(&mut self) -> &mut JITModule {
        let module = self.module.get_mut().unwrap_or_else(|poisoned| poisoned.into_inner());
        module.as_mut().expect("the module is taken only on drop")
    }
}

impl Drop for Code {
    fn drop(&mut self) {
        if let Some(module) = self.module.get_mut().ok().and_then(Option::take) {
            // SAFETY: owners keep addresses beside their `Code` and call them only through a
            // borrow of both, so no generated function is running or can run again.
            unsafe { module.free_memory() };
        }
    }
}

/// The Cranelift IR and assembly of each function, for people to read.
#[derive(Default)]
pub(crate) struct Listing {
    pub(crate) cranelift: String,
    pub(crate) assembly: String,
}

/// Collects functions into one [`Code`].
pub(crate) struct CodeBuilder {
    code: Code,
    context: Context,
    function_context: FunctionBuilderContext,
    pub(crate) listing: Option<Listing>,
}

impl CodeBuilder {
    /// Reserves address space, not memory, for up to `most_bytes` of code.
    pub(crate) fn new(most_bytes: usize) -> Result<Self> {
        check_executable_memory()?;
        let arena =
            ArenaMemoryProvider::new_with_size(most_bytes.clamp(LEAST_CODE_BYTES, MOST_CODE_BYTES));
        let mut builder =
            JITBuilder::with_isa(host_isa()?, cranelift_module::default_libcall_names());
        builder.memory_provider(Box::new(arena.map_err(unsupported)?));
        Ok(Self {
            code: Code { module: Mutex::new(Some(JITModule::new(builder))) },
            context: Context::new(),
            function_context: FunctionBuilderContext::new(),
            listing: None,
        })
    }

    pub(super) fn module(&mut self) -> &mut JITModule {
        self.code.module()
    }

    /// Runs `generate`, and again with more address space for as long as it runs out.
    pub(super) fn with_enough_space<T>(
        mut bytes: usize,
        mut generate: impl FnMut(Self) -> Result<T>,
    ) -> Result<T> {
        loop {
            match generate(Self::new(bytes)?) {
                Err(error) if error.kind() == ErrorKind::Limit && bytes < MOST_CODE_BYTES => {
                    bytes = 8 * bytes.max(LEAST_CODE_BYTES)
                }
                outcome => return outcome,
            }
        }
    }

    /// A signature in the host's C calling convention.
    pub(crate) fn signature(&mut self, parameters: &[Type], results: &[Type]) -> Signature {
        let mut signature = self.code.module().make_signature();
        signature.params.extend(parameters.iter().map(|&kind| AbiParam::new(kind)));
        signature.returns.extend(results.iter().map(|&kind| AbiParam::new(kind)));
        signature
    }

    /// `name` must be new; `perf` shows it.
    pub(crate) fn declare(&mut self, name: &str, signature: &Signature) -> Result<FuncId> {
        self.code.module().declare_function(name, Linkage::Local, signature).map_err(internal)
    }

    /// Compiles what `body` emits. It starts in the entry block, which holds the parameters.
    pub(crate) fn define(
        &mut self,
        function: FuncId,
        body: impl FnOnce(&mut FunctionBuilder<'_>, &mut JITModule),
    ) -> Result<()> {
        let module = self.code.module();
        let declaration = module.declarations().get_function_decl(function);
        let name = declaration.linkage_name(function).into_owned();
        self.context.clear();
        self.context.func.signature = declaration.signature.clone();

        let mut builder = FunctionBuilder::new(&mut self.context.func, &mut self.function_context);
        let entry = builder.create_block();
        builder.append_block_params_for_function_params(entry);
        builder.switch_to_block(entry);
        body(&mut builder, module);
        builder.seal_all_blocks();
        builder.finalize(module.target_config());

        if let Some(listing) = &mut self.listing {
            let _ = writeln!(listing.cranelift, "; {name}\n{}", self.context.func.display());
            self.context.set_disasm(true);
        }
        without_panic(|| module.define_function(function, &mut self.context).map_err(Box::new))?
            .map_err(|cause| match *cause {
                ModuleError::Compilation(cause) if !matches!(cause, CodegenError::Verifier(_)) => {
                    unsupported(cause)
                }
                ModuleError::Allocation { .. } => Error::new(
                    ErrorKind::Limit,
                    format!(
                        "the generated code is over the code size limit of {MOST_CODE_BYTES} bytes"
                    ),
                ),
                cause => internal(cause),
            })?;
        if let (Some(listing), Some(compiled)) = (&mut self.listing, self.context.compiled_code()) {
            let _ = writeln!(
                listing.assembly,
                "; {name}\n{}",
                compiled.vcode.as_deref().unwrap_or_default()
            );
        }
        Ok(())
    }

    /// Links the functions and makes them executable.
    pub(crate) fn finish(mut self) -> Result<Code> {
        without_panic(|| self.code.module().finalize_definitions().map_err(unsupported))??;
        Ok(self.code)
    }
}

#[cfg(test)]
mod tests {
    use cranelift_codegen::ir::{InstBuilder, types};

    use super::*;

    #[test]
    fn an_instruction_that_cannot_be_lowered_is_unsupported() {
        let mut builder = CodeBuilder::new(0).unwrap();
        let signature = builder.signature(&[types::I64], &[types::I64]);
        let function = builder.declare("wide_division", &signature).unwrap();
        let outcome = builder.define(function, |body, _| {
            let [word] = crate::jit::emit::parameters(body);
            let wide = body.ins().iconcat(word, word);
            let quotient = body.ins().udiv(wide, wide);
            let low = body.ins().ireduce(types::I64, quotient);
            body.ins().return_(&[low]);
        });
        assert_eq!(outcome.unwrap_err().kind(), ErrorKind::Unsupported);
    }

    #[test]
    fn code_that_outgrows_its_space_is_generated_again() {
        let mut attempts = 0;
        let generate = |mut builder: CodeBuilder| {
            attempts += 1;
            let filler = builder.module().declare_anonymous_data(false, false).unwrap();
            let mut contents = cranelift_module::DataDescription::new();
            contents.define_zeroinit(LEAST_CODE_BYTES);
            builder.module().define_data(filler, &contents).unwrap();
            let signature = builder.signature(&[], &[]);
            let function = builder.declare("empty", &signature)?;
            builder.define(function, |body, _| _ = body.ins().return_(&[]))
        };
        CodeBuilder::with_enough_space(0, generate).unwrap();
        assert_eq!(attempts, 2);
    }
}
