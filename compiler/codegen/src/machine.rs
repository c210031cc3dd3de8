//! Cranelift's settings and calling conventions for a target.

use cranelift_codegen::ir::{self, AbiParam, types};
use cranelift_codegen::isa::{self, CallConv, OwnedTargetIsa};
use cranelift_codegen::settings::{self, Configurable};
use klc_mir::{AbiParameter, CallingConvention, Extension, Program, Scalar, Signature};
use klc_targets::{Cpu, Format, Processor, Target};

use crate::{Error, Options};

/// The type of the last result of a function that can fail, which is 1 if it has.
pub const FAILED: ir::Type = types::I32;

const AARCH64_ARGUMENT_REGISTERS: usize = 8;

pub struct Machine {
    pub isa: OwnedTargetIsa,
    pub options: Options,
}

impl Machine {
    pub fn new(program: &Program, options: &Options) -> Result<Machine, Error> {
        let target = options.target;
        let mut processor = isa::lookup(target.triple()).map_err(Error::bug)?;
        for feature in target.baseline_features {
            processor.enable(feature).map_err(Error::bug)?;
        }
        if options.cpu == Cpu::Native {
            if !Target::host().is_ok_and(|host| host.processor == target.processor) {
                return Err(Error::ForeignCpu(target));
            }
            cranelift_native::infer_native_flags(&mut processor).map_err(Error::bug)?;
        }

        let mut flags = settings::builder();
        for (name, enabled) in [
            ("enable_verifier", options.verify),
            ("is_pic", uses_offset_table(program, target)),
            ("use_colocated_libcalls", true),
            ("enable_multi_ret_implicit_sret", true),
            ("enable_pinned_reg", program.thread_offsets.is_some()),
            ("enable_probestack", true),
            ("preserve_frame_pointers", options.debug || target.format() == Format::MachO),
        ] {
            flags.set(name, if enabled { "true" } else { "false" }).map_err(Error::bug)?;
        }
        flags.set("probestack_strategy", "inline").map_err(Error::bug)?;
        // MIR arrives optimised. Cranelift's own pass would take a quarter of the time, and moves
        // constants and additions to where they cost registers.
        flags.set("opt_level", "none").map_err(Error::bug)?;

        let isa = processor.finish(settings::Flags::new(flags)).map_err(Error::bug)?;
        Ok(Machine { isa, options: *options })
    }

    pub fn processor(&self) -> Processor {
        self.options.target.processor
    }

    /// Whether the code goes through [`crate::x86::optimise`].
    pub fn runs_peephole(&self) -> bool {
        self.options.peephole && self.processor() == Processor::X86_64
    }

    /// Whether functions are first offered to [`crate::baseline`].
    pub fn uses_baseline(&self) -> bool {
        !self.options.optimise
            && self.isa.default_call_conv() == CallConv::SystemV
            && self.processor() == Processor::X86_64
    }

    pub fn signature(&self, signature: &Signature) -> ir::Signature {
        // Each of these has a register for every result. AArch64's `Tail` has too few.
        let convention = match (signature.convention, self.processor()) {
            (CallingConvention::C, _) => self.isa.default_call_conv(),
            (CallingConvention::Preserving, _) => CallConv::PreserveAll,
            (CallingConvention::Internal, Processor::X86_64) => CallConv::Tail,
            (CallingConvention::Internal, Processor::Aarch64) => CallConv::Fast,
        };
        let failed = signature.can_fail.then_some(AbiParam::new(FAILED));
        let mut params: Vec<AbiParam> = signature.parameters.iter().map(parameter).collect();
        if convention == CallConv::AppleAarch64 {
            // Apple packs the arguments that go on the stack. Cranelift would store an extended
            // one as a whole word, and overwrite what lies after the last.
            let integers = params.iter_mut().filter(|param| param.value_type.is_int());
            for param in integers.skip(AARCH64_ARGUMENT_REGISTERS) {
                *param = AbiParam::new(param.value_type);
            }
        }
        ir::Signature {
            params,
            returns: signature.results.iter().map(parameter).chain(failed).collect(),
            call_conv: convention,
        }
    }
}

pub fn scalar_type(scalar: Scalar) -> ir::Type {
    match scalar {
        Scalar::I8 => types::I8,
        Scalar::I16 => types::I16,
        Scalar::I32 => types::I32,
        Scalar::I64 => types::I64,
        Scalar::F32 => types::F32,
        Scalar::F64 => types::F64,
        Scalar::V128 => types::I8X16,
    }
}

fn parameter(parameter: &AbiParameter) -> AbiParam {
    let plain = AbiParam::new(scalar_type(parameter.scalar));
    match parameter.extension {
        Extension::None => plain,
        Extension::Zero => plain.uext(),
        Extension::Sign => plain.sext(),
    }
}

/// An object with exports may end up in a shared library, and the libraries of a process must
/// agree on one runtime, so it finds addresses in the global offset table. An executable's code
/// finds them relative to itself, which is position-independent too.
fn uses_offset_table(program: &Program, target: &Target) -> bool {
    let mut exports = program.functions.values().filter_map(|function| function.export.as_deref());
    target.format() != Format::Coff && exports.any(|symbol| symbol != "main")
}
