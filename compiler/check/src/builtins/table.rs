//! Every built-in name, with the short names that mean the same.

use klc_syntax::ast::Operator;

use super::bits::BitFunction;
use super::{
    Builtin, BuiltinCommand, BuiltinFunction, ByteOrder, Jump, PointerFunction, Row, TypeQuery, Way,
};
use crate::expressions::Connective;
use crate::expressions::Polarity::{Negative, Positive};
use crate::types::{Constructor, Inline};
use klc_typed::{Binary, Comparison, Direction, Encoding, Measure, Storage, Stream, Ternary};
use klc_typed::{TypeId, Unary};

/// The commands that the parser knows, for guessing at a misspelt one.
pub const SECTION_COMMANDS: &str = "Variable var Parameter prm Let let Constant const If if IfNot \
    ifnot ElseIf elif Else else EndIf eif Repeat repeat EndRepeat erepeat While while EndWhile \
    ewhile ForEach foreach EndForEach eforeach Switch switch Case case Default default EndSwitch \
    eswitch Location loc Translate translate EndCommand ecmd EndFunction efunc \
    ErrorResponse Finally Try try EndTry etry";

const MANY: usize = usize::MAX;

pub const TYPES: &[(&str, Builtin)] = {
    use Builtin::{Constructor as Makes, Type};
    &[
        ("TUInt8 uint8", Type(TypeId::U8)),
        ("TUInt16 uint16", Type(TypeId::U16)),
        ("TUInt32 uint32 TUInt uint", Type(TypeId::U32)),
        ("TUInt64 uint64", Type(TypeId::U64)),
        ("TSInt8 sint8", Type(TypeId::S8)),
        ("TSInt16 sint16", Type(TypeId::S16)),
        ("TSInt32 sint32 TSInt sint", Type(TypeId::S32)),
        ("TSInt64 sint64", Type(TypeId::S64)),
        ("TChar char", Type(TypeId::CHAR)),
        ("TBoolean TBool bool TBool8 bool8", Type(TypeId::BOOL)),
        ("TFloat32 float32", Type(TypeId::F32)),
        ("TFloat64 float64", Type(TypeId::F64)),
        ("TText", Type(TypeId::TEXT)),
        ("TTime", Type(TypeId::TIME)),
        ("TAny", Type(TypeId::ANY)),
        ("TAnyRecord", Builtin::AnyRecord),
        ("TFloat16 float16 TFloat128 float128", Builtin::UnsupportedFloat),
        ("TDecimal32 decimal32 TDecimal64 decimal64", Builtin::UnsupportedFloat),
        ("TDecimal128 decimal128 TDecFloat32 decfloat32", Builtin::UnsupportedFloat),
        ("TDecFloat64 decfloat64 TDecFloat128 decfloat128", Builtin::UnsupportedFloat),
        ("UTF8", Builtin::Encoding(Encoding::Utf8)),
        ("UTF16BE", Builtin::Encoding(Encoding::Utf16Big)),
        ("UTF16LE UTF16HE", Builtin::Encoding(Encoding::Utf16Little)),
        ("BigEndian BE", Builtin::ByteOrder(Some(ByteOrder::Big))),
        ("LittleEndian LE", Builtin::ByteOrder(Some(ByteOrder::Little))),
        ("Aligned Unaligned", Builtin::ByteOrder(None)),
        ("Ref", Makes(Constructor::Ref)),
        ("RefN", Makes(Constructor::RefN)),
        ("WeakRef", Makes(Constructor::Weak)),
        ("Ptr", Makes(Constructor::Ptr)),
        ("Nullable", Makes(Constructor::Nullable)),
        ("Unnullable", Makes(Constructor::Unnullable)),
        ("ReadOnly", Makes(Constructor::ReadOnly)),
        ("ModifyOnly", Makes(Constructor::ModifyOnly)),
        ("Signed", Makes(Constructor::Signed)),
        ("Unsigned", Makes(Constructor::Unsigned)),
        ("Out", Makes(Constructor::Direction(Direction::Out))),
        ("InOut", Makes(Constructor::Direction(Direction::InOut))),
        ("TArray", Makes(Constructor::Array)),
        ("TArrayCS", Makes(Constructor::InlineArray(Inline::ConstantSize))),
        ("TArrayPA", Makes(Constructor::InlineArray(Inline::Preallocated))),
        ("TMatrixCS", Makes(Constructor::Matrix)),
        ("ConstantSize", Makes(Constructor::Inline(Inline::ConstantSize))),
        ("Preallocated", Makes(Constructor::Inline(Inline::Preallocated))),
        ("UnchangingSize", Makes(Constructor::InRecord(Storage::UnchangingSize))),
        ("Appended Consolidated", Makes(Constructor::InRecord(Storage::Appended))),
        ("StepOf", Makes(Constructor::StepOf)),
        ("Callable", Makes(Constructor::Callable)),
        ("ArrayOrRange", Makes(Constructor::ArrayOrRange)),
    ]
};

const fn row<T>(
    names: &'static str,
    fewest: usize,
    most: usize,
    operands: &'static str,
    does: T,
) -> Row<T> {
    Row { names, fewest, most, operands, does }
}

const fn infix(names: &'static str, most: usize, operator: Operator) -> Row<BuiltinFunction> {
    row(names, 2, most, "a, b", BuiltinFunction::Infix(operator))
}

const fn single(names: &'static str, does: BuiltinFunction) -> Row<BuiltinFunction> {
    row(names, 1, 1, "x", does)
}

pub const FUNCTIONS: &[Row<BuiltinFunction>] = {
    use BuiltinFunction::*;
    &[
        infix("Add", MANY, Operator::Add),
        infix("Sub", MANY, Operator::Sub),
        infix("Mul", MANY, Operator::Mul),
        infix("Div", MANY, Operator::Div),
        infix("DivRem", 2, Operator::DivRem),
        infix("Power Pow", 2, Operator::Power),
        infix("Minimum Min", MANY, Operator::Minimum),
        infix("Maximum Max", MANY, Operator::Maximum),
        row("AddProd", 3, 3, "n, a, b", AddProduct),
        row("MulDiv", 3, 3, "a, numerator, denominator", Three(Ternary::MultiplyDivide)),
        row("PowerRem PowRem", 3, 3, "a, exponent, modulus", Three(Ternary::PowerRemainder)),
        row("SubRev", 2, 2, "a, b", Reversed(Binary::Subtract)),
        row("DivRev", 2, 2, "a, b", Reversed(Binary::Divide)),
        row("DivRemRev", 2, 2, "a, b", Reversed(Binary::Remainder)),
        row("Dif", 2, 2, "a, b", Distance),
        single("InvSign", InvertSign),
        single("ForcePos", ForceSign(Comparison::Less)),
        single("ForceNeg", ForceSign(Comparison::Greater)),
        row("Clamp", 3, 3, "n, lowest, highest", Clamp),
        row("GreatestCommonDivisor GCD", 2, 2, "a, b", CommonDivisor),
        infix("Equal EQ EqualTarget", MANY, Operator::Equal),
        infix("NotEqual NEQ NotEqualTarget", 2, Operator::NotEqual),
        infix("Less LT", MANY, Operator::Less),
        infix("Greater GT", MANY, Operator::Greater),
        infix("LessEqual LTE", MANY, Operator::LessEqual),
        infix("GreaterEqual GTE", MANY, Operator::GreaterEqual),
        single("EqualZero EQZ", WithZero(Comparison::Equal)),
        single("NotEqualZero NEQZ", WithZero(Comparison::NotEqual)),
        single("EqualNull", IsNull(Positive)),
        single("NotEqualNull", IsNull(Negative)),
        infix("Same", MANY, Operator::Same),
        infix("NotSame", 2, Operator::NotSame),
        infix("And", MANY, Operator::And),
        infix("Or", MANY, Operator::Or),
        row("NotAnd Nand", 2, MANY, "a, b", Negated(Connective::And)),
        row("NotOr Nor", 2, MANY, "a, b", Negated(Connective::Or)),
        row("Not", 1, MANY, "condition", Negated(Connective::Or)),
        row("Xor", 2, MANY, "a, b", Xor),
        row("If", 3, 3, "condition, ifTrue, ifFalse", If(Positive)),
        row("IfNot", 3, 3, "condition, ifFalse, ifTrue", If(Negative)),
        row("True true", 0, 0, "", True),
        row("False false", 0, 0, "", False),
        row("Null null", 0, 0, "", Null),
        infix("BitOr BOr", MANY, Operator::BitOr),
        infix("BitXor BXor", MANY, Operator::BitXor),
        infix("BitAnd BAnd", MANY, Operator::BitAnd),
        infix("BitClear BClr", MANY, Operator::BitClear),
        infix("BitShiftUp BShUp", 2, Operator::BitShiftUp),
        infix("BitShiftDown BShDwn", 2, Operator::BitShiftDown),
        single("BitInvert BInvert", BitInvert),
        single("CountOnes", Bits(BitFunction::OfInteger("MBits.CountOnes"))),
        single("CountLeadingZeros", Bits(BitFunction::OfInteger("MBits.CountLeadingZeros"))),
        single("CountTrailingZeros", Bits(BitFunction::OfInteger("MBits.CountTrailingZeros"))),
        row("RotateUp", 2, 2, "n, by", Bits(BitFunction::OfInteger("MBits.RotateUp"))),
        row("RotateDown", 2, 2, "n, by", Bits(BitFunction::OfInteger("MBits.RotateDown"))),
        single("FloatToBits", Bits(BitFunction::FromFloat)),
        single("BitsToFloat", Bits(BitFunction::ToFloat)),
        single("IntegerPart", OfFloat(Unary::Truncate)),
        single("FractionalPart", FractionalPart),
        single("RoundToIntegral RndToInt", OfFloat(Unary::RoundEven)),
        single("RoundDownToIntegral RndDownToInt", OfFloat(Unary::RoundDown)),
        single("RoundUpToIntegral RndUpToInt", OfFloat(Unary::RoundUp)),
        single("SquareRoot Sqrt", OfFloat(Unary::SquareRoot)),
        single("CubeRoot Cbrt", OfFloat(Unary::CubeRoot)),
        single("Sine Sin", OfFloat(Unary::Sine)),
        single("Cosine Cos", OfFloat(Unary::Cosine)),
        single("Tangent Tan", OfFloat(Unary::Tangent)),
        single("NaturalLogarithm NatLog", OfFloat(Unary::NaturalLogarithm)),
        single("EPower", OfFloat(Unary::Exponential)),
        row("Logarithm Log", 2, 2, "n, base", Logarithm),
        single("Checked", With(klc_typed::Checking::Checked)),
        single("Unchecked", With(klc_typed::Checking::Wrapping)),
        single("IsEmpty", IsEmpty(Positive)),
        single("NotEmpty", IsEmpty(Negative)),
        single("GetSize", Size(Measure::Count)),
        single("GetMaxSize", Size(Measure::MaxCount)),
        single("GetCount", Count(Measure::Count)),
        single("GetMaxCount", Count(Measure::MaxCount)),
        single("TargetOf", TargetOf(1)),
        single("TargetOf2", TargetOf(2)),
        single("GetTarget", GetTarget),
        row("MakeRef", 1, 1, "place", MakeRef),
        row("Create", 1, 2, "TRecord, (values)", Create),
        row("Invoke", 1, MANY, "reference, operands", Invoke),
        row("Lambda", 1, MANY, "names, expression", Lambda),
        row("Bind", 1, MANY, "Name, operands", Bind),
        row("Cast", 2, 2, "value, type", Cast),
        row("IsType", 2, 2, "value, type", IsType),
        row("Holds", 2, 2, "tuple, alternative", Holds),
        row("Concat", 0, MANY, "a, b", Concat),
        single("Hash", Hash),
        row("IsWithin", 2, 2, "x, range", Library("MRange.IsWithin")),
        row("Contains", 2, 2, "range, x", Library("MRange.Contains")),
        row("ToArray", 1, 1, "range", ToArray),
        row("HasAttribute", 2, 3, "x, name, type", HasAttribute),
        row("AttributeOf", 3, 3, "x, name, type", AttributeOf),
        row("Subst", 1, 1, "\"text with $names\"", Subst),
        row("MakePtr", 1, 1, "place", Pointer(PointerFunction::Make)),
        single("GetTargetSize", Pointer(PointerFunction::TargetSize)),
        row("MovePtrFwd", 2, 2, "p, bytes", Pointer(PointerFunction::Move(Binary::Add))),
        row("MovePtrBack", 2, 2, "p, bytes", Pointer(PointerFunction::Move(Binary::Subtract))),
        row("IncrPtr", 1, 2, "p, count", Pointer(PointerFunction::Step(Binary::Add))),
        row("DecrPtr", 1, 2, "p, count", Pointer(PointerFunction::Step(Binary::Subtract))),
        row("EqualPtr", 2, MANY, "p, q", ComparePointers(Comparison::Equal)),
        row("NotEqualPtr", 2, 2, "p, q", ComparePointers(Comparison::NotEqual)),
        row("LessPtr", 2, 2, "p, q", ComparePointers(Comparison::Less)),
        row("GreaterPtr", 2, 2, "p, q", ComparePointers(Comparison::Greater)),
        row("LessEqualPtr", 2, 2, "p, q", ComparePointers(Comparison::LessEqual)),
        row("GreaterEqualPtr", 2, 2, "p, q", ComparePointers(Comparison::GreaterEqual)),
        single("IsNullPtr", Pointer(PointerFunction::IsNull(Positive))),
        single("NotNullPtr", Pointer(PointerFunction::IsNull(Negative))),
        single("PtrToUInt", Pointer(PointerFunction::ToInteger)),
        row("UIntToPtr", 1, 2, "n, type", Pointer(PointerFunction::FromInteger)),
        single("DataOf", Pointer(PointerFunction::Data)),
    ]
};

pub const COMMANDS: &[Row<BuiltinCommand>] = {
    use BuiltinCommand::*;
    &[
        row("Set set", 2, 2, "place, value", Set),
        row("Increment incr", 1, 1, "place", Step(Operator::Add)),
        row("Decrement decr", 1, 1, "place", Step(Operator::Sub)),
        row("Create create", 1, 2, "place, (values)", Create),
        row("SetRef setr", 2, 2, "reference, place", SetRef),
        row("SetTarget sett", 2, 2, "reference, value", SetTarget),
        row("Exchange", 2, 3, "place, newValue, outOld", Exchange),
        row("Break break", 0, 1, "loops", Break),
        row("Continue continue", 0, 1, "loops", Continue),
        row("Goto goto", 1, 1, "location", Goto),
        row("GotoIf", 2, 2, "condition, location", GotoWhen(Jump::If(Positive))),
        row("GotoIfNot", 2, 2, "condition, location", GotoWhen(Jump::If(Negative))),
        row("GotoIfEQZ", 2, 2, "number, location", GotoWhen(Jump::Zero(Comparison::Equal))),
        row("GotoIfNEQZ", 2, 2, "number, location", GotoWhen(Jump::Zero(Comparison::NotEqual))),
        row("GotoIfDecr", 2, 2, "variable, location", GotoWhen(Jump::Decrement)),
        row("Return return", 0, 1, "value", Return),
        row("Invoke ivk", 1, MANY, "reference, parameters", Invoke),
        row("ContinueError", 0, 0, "", ContinueError),
        row("CancelError", 0, 0, "", CancelError),
        row(
            "NamedTranslate ntranslate",
            2,
            3,
            "Name, source, destination",
            Translate(Way::Forwards),
        ),
        row(
            "NamedTranslateRev ntranslaterev",
            2,
            3,
            "Name, source, destination",
            Translate(Way::Backwards),
        ),
        row("MakePtr mkp", 2, 2, "p, place", MakePointer),
        row("SetPtr setp", 2, 2, "p, q", SetPointer),
        row("SetPtrNull setpnull", 1, 1, "p", SetPointer),
        row("MovePtrFwd mvpf", 2, 2, "p, bytes", MovePointer(PointerFunction::Move(Binary::Add))),
        row(
            "MovePtrBack mvpb",
            2,
            2,
            "p, bytes",
            MovePointer(PointerFunction::Move(Binary::Subtract)),
        ),
        row("IncrPtr incp", 1, 2, "p, count", MovePointer(PointerFunction::Step(Binary::Add))),
        row("DecrPtr decp", 1, 2, "p, count", MovePointer(PointerFunction::Step(Binary::Subtract))),
        row("Load", 4, 4, "type, p, offset, place", Load),
        row("Store", 4, 4, "type, p, offset, value", Store),
    ]
};

/// Built-in names that live in a module of the library.
pub const MEMBERS: &[(&str, &str, Builtin)] = {
    const fn print(command: BuiltinCommand) -> Row<BuiltinCommand> {
        row("", 0, MANY, "values", command)
    }
    const fn query(query: TypeQuery) -> Row<BuiltinFunction> {
        row("", 1, 1, "type", BuiltinFunction::OfType(query))
    }
    &[
        ("MCLI", "Output", Builtin::Command(&print(BuiltinCommand::PrintLine(Stream::Output)))),
        ("MCLI", "Write", Builtin::Command(&print(BuiltinCommand::Print(Stream::Output)))),
        ("MCLI", "OutputError", Builtin::Command(&print(BuiltinCommand::PrintLine(Stream::Error)))),
        ("MCore", "IsInteger", Builtin::Function(&query(TypeQuery::IsInteger))),
        ("MCore", "IsFloat", Builtin::Function(&query(TypeQuery::IsFloat))),
        ("MCore", "IsRange", Builtin::Function(&query(TypeQuery::IsRange))),
        ("MCore", "IsStackOnly", Builtin::Function(&query(TypeQuery::IsStackOnly))),
        ("MCore", "GivesResult", Builtin::Function(&query(TypeQuery::GivesResult))),
        ("MCore", "IsSigned", Builtin::Function(&query(TypeQuery::IsSigned))),
        ("MCore", "HasDefault", Builtin::Function(&query(TypeQuery::HasDefault))),
        ("MCore", "Default", Builtin::Function(&query(TypeQuery::Default))),
        ("MCore", "Precedes", Builtin::Function(&row("", 2, 2, "a, b", BuiltinFunction::Precedes))),
        ("MCore", "Either", Builtin::Constructor(Constructor::Either)),
        ("MCore", "MinOf", Builtin::Function(&query(TypeQuery::Lowest))),
        ("MCore", "MaxOf", Builtin::Function(&query(TypeQuery::Highest))),
        ("MCore", "StepOf", Builtin::Constructor(Constructor::StepOf)),
        (
            "MCore",
            "Refuse",
            Builtin::Command(&row("", 1, 1, "\"message\"", BuiltinCommand::Refuse)),
        ),
    ]
};
