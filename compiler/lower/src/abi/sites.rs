//! The table of the places where errors start or pass, which the runtime reads to report them.

use std::mem::{offset_of, size_of};

use klc_diagnostics::{Sources, Span};
use klc_mir::{self as ir, Data, DataId};
use klc_runtime::abi::{self, ErrorKind, Site};
use klc_typed::{FunctionId, Integer, Program, Unmatched};
use rustc_hash::FxHashMap;

/// Why a check fails.
#[derive(Clone, Copy, PartialEq, Eq, Hash)]
pub enum Fault {
    /// What does not fit, and where.
    TooLarge(&'static str, Integer),
    Negative(&'static str),
    DivideByZero,
    ZeroStep,
    Null,
    Ordinal {
        signed: bool,
    },
    Storage,
    IncorrectType,
    OtherAlternative,
    Unmatched(Unmatched),
    StackOverflow,
    OutOfMemory,
}

pub struct Sites {
    pub data: DataId,
    rows: Vec<Row>,
    ordinals: FxHashMap<Row, u32>,
}

#[derive(Clone, Copy, PartialEq, Eq, Hash)]
struct Row {
    /// None in the library.
    origin: Option<(FunctionId, Span)>,
    /// None where an error only passes.
    fault: Option<Fault>,
}

impl Fault {
    fn describe(self) -> (ErrorKind, String) {
        let (kind, text) = match self {
            Fault::TooLarge(what, integer) => {
                return (ErrorKind::Overflow, format!("{what} does not fit in {integer}"));
            }
            Fault::Negative(what) => return (ErrorKind::Overflow, format!("{what} is negative")),
            Fault::DivideByZero => (ErrorKind::DivideByZero, "the divisor is zero"),
            Fault::ZeroStep => (ErrorKind::InvalidValue, "the step of a range is zero"),
            Fault::Null => (ErrorKind::NullReference, "a null was used as a value"),
            Fault::Ordinal { .. } => (ErrorKind::InvalidOrdinal, "the ordinal is out of range"),
            Fault::Storage => (ErrorKind::MaxLimit, "the storage method does not allow this size"),
            Fault::IncorrectType => {
                (ErrorKind::IncorrectType, "the value is not of the type it is cast to")
            }
            Fault::OtherAlternative => {
                (ErrorKind::IncorrectType, "the tuple holds another alternative")
            }
            Fault::Unmatched(Unmatched::Record) => {
                (ErrorKind::IncorrectType, "no case takes a record of this type")
            }
            Fault::Unmatched(Unmatched::Number) => {
                (ErrorKind::InvalidValue, "the number is none of its enum's values")
            }
            Fault::StackOverflow => (ErrorKind::StackOverflow, "commands are nested too deeply"),
            Fault::OutOfMemory => (ErrorKind::OutOfMemory, "there is not enough memory"),
        };
        (kind, text.to_owned())
    }
}

impl Sites {
    pub fn new(output: &mut ir::Program) -> Sites {
        let data = output.data.push(Data { name: "sites".into(), ..Data::default() });
        Sites { data, rows: Vec::new(), ordinals: FxHashMap::default() }
    }

    /// The number of a site, which is added if it is new.
    pub fn ordinal(&mut self, origin: Option<(FunctionId, Span)>, fault: Option<Fault>) -> u32 {
        let row = Row { origin, fault };
        *self.ordinals.entry(row).or_insert_with(|| {
            self.rows.push(row);
            self.rows.len() as u32 - 1
        })
    }

    pub fn finish(self, program: &Program, sources: &Sources, output: &mut ir::Program) {
        let files = sources.files();
        let mut bytes = vec![0; self.rows.len() * size_of::<Site>()];
        let add_string = |bytes: &mut Vec<u8>, text: &str| {
            let offset = bytes.len() as u32;
            bytes.extend(text.bytes().chain([0]));
            offset
        };
        let empty = add_string(&mut bytes, "");
        let (mut paths, mut commands, mut faults) =
            (FxHashMap::default(), FxHashMap::default(), FxHashMap::default());
        for (ordinal, row) in self.rows.iter().enumerate() {
            let mut site = Site {
                path: empty,
                command: empty,
                message: empty,
                line: 0,
                column: 0,
                kind: 0,
                flags: 0,
            };
            if let Some((function, span)) = row.origin {
                let file = &files[cranelift_entity::EntityRef::index(span.file)];
                let position = file.position(span.start);
                (site.line, site.column) = (position.line, position.column);
                site.path = *paths
                    .entry(span.file)
                    .or_insert_with(|| add_string(&mut bytes, &file.path.to_string_lossy()));
                let name = program
                    .functions
                    .get(function)
                    .map_or("a module variable", |function| &function.name);
                site.command =
                    *commands.entry(function).or_insert_with(|| add_string(&mut bytes, name));
            } else {
                site.flags |= abi::SITE_LIBRARY;
            }
            if let Some(fault) = row.fault {
                (site.kind, site.message) = *faults.entry(fault).or_insert_with(|| {
                    let (kind, text) = fault.describe();
                    (kind as u16, add_string(&mut bytes, &text))
                });
                if let Fault::Ordinal { signed } = fault {
                    site.flags |= abi::SITE_ORDINAL | if signed { abi::SITE_SIGNED } else { 0 };
                }
            }
            let mut put = |offset: usize, field: &[u8]| {
                bytes[ordinal * size_of::<Site>() + offset..][..field.len()].copy_from_slice(field);
            };
            put(offset_of!(Site, path), &site.path.to_le_bytes());
            put(offset_of!(Site, command), &site.command.to_le_bytes());
            put(offset_of!(Site, message), &site.message.to_le_bytes());
            put(offset_of!(Site, line), &site.line.to_le_bytes());
            put(offset_of!(Site, column), &site.column.to_le_bytes());
            put(offset_of!(Site, kind), &site.kind.to_le_bytes());
            put(offset_of!(Site, flags), &site.flags.to_le_bytes());
        }
        let data = &mut output.data[self.data];
        (data.size, data.bytes) = (bytes.len() as u32, bytes);
    }
}
