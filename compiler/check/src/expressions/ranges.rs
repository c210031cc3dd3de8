//! Ranges. As values they are the library's `TRange`, which does their arithmetic.

use klc_diagnostics::{Code, Span};
use klc_syntax::ast;

use super::{Hint, Operand, OperandKind};
use crate::checker::{Checked, Checker, all};
use klc_typed::*;

/// The checked parts of a range that is written in place.
pub struct RangeParts<'a> {
    pub item: TypeId,
    pub ends: [Expression; 2],
    pub step: Option<Operand<'a>>,
    pub inclusive: bool,
}

impl<'a> Checker<'a> {
    pub fn range(&mut self, range: &'a ast::Range, hint: Hint, span: Span) -> Checked<Operand<'a>> {
        let expected = hint.and_then(|ty| self.types.range_item(self.types.peeled(ty)));
        let parts = self.range_parts(range, expected, span)?;
        self.range_value(parts, span)
    }

    pub fn range_parts(
        &mut self,
        range: &'a ast::Range,
        expected: Hint,
        span: Span,
    ) -> Checked<RangeParts<'a>> {
        let ends = self.operand_pair([&range.start, &range.end], expected);
        let ends = ends.and_then(|ends| self.numbers(ends, Self::number));
        let step =
            range.step.as_ref().map(|step| self.operand(step, None).and_then(|it| self.number(it)));
        let (mut ends, step) = (ends?, step.transpose()?);
        let float_step = step.as_ref().filter(|step| step.is_float(&self.types));
        let item = match (expected, ends.each_ref().map(|end| &end.kind)) {
            (Some(item), _) => self.types.bare(item),
            _ if float_step.is_some() && !ends.iter().any(|end| end.is_float(&self.types)) => {
                float_step.and_then(Operand::ty).unwrap_or(TypeId::F64)
            }
            (_, [&OperandKind::Integer(a), &OperandKind::Integer(b)]) => match (a.min(b), a.max(b))
            {
                (0.., ..=0xFFFF_FFFF) => TypeId::U32,
                (0.., _) => TypeId::U64,
                (low, high) => self.type_for(low, high, span)?,
            },
            _ => self.shared_type(&ends).map_or_else(|| self.common_type(&mut ends, span), Ok)?,
        };
        let step = match step {
            Some(step) if !self.types.is_float(item) => Some(self.integer_operand(step)?),
            step => step,
        };
        let ends = all(ends.map(|end| self.convert(end, item)))?;
        Ok(RangeParts { item, ends, step, inclusive: range.inclusive })
    }

    pub fn range_value(&mut self, parts: RangeParts<'a>, span: Span) -> Checked<Operand<'a>> {
        let RangeParts { item, ends: [start, end], step, inclusive } = parts;
        let step_type = self.types.step_type(item);
        let step = step.map(|step| self.convert(step, step_type)).transpose()?;
        let exclusive = Expression::boolean(!inclusive, span);
        let constant_step = match &step {
            Some(step) => step.as_constant().cloned().filter(|step| !is_invalid_step(step)),
            None if item == TypeId::TIME => time_step(&start, &end),
            None => self.fit_integer(1, step_type, span)?.as_constant().cloned(),
        };
        if let (Some(first), Some(last), Some(constant_step)) =
            (start.as_constant(), end.as_constant(), constant_step)
        {
            let flags = [!inclusive, step.is_some()].map(Constant::Bool);
            let parts =
                [first.clone(), last.clone(), constant_step].into_iter().chain(flags).collect();
            return Ok(Expression::constant(
                Constant::Tuple(parts),
                self.library_type("TRange", vec![item], span)?,
                span,
            )
            .into());
        }
        match step {
            Some(step) => self.call_library(
                "MRange.MakeBy",
                [start, end, step, exclusive].map(Operand::from),
                span,
            ),
            None => {
                self.call_library("MRange.Make", [start, end, exclusive].map(Operand::from), span)
            }
        }
    }

    /// `base[range]`, which is a copy of the items that the range selects.
    pub fn selection(
        &mut self,
        base: Place,
        ordinals: Operand<'a>,
        span: Span,
    ) -> Checked<Operand<'a>> {
        let item = ordinals.ty().and_then(|ty| self.types.range_item(self.types.peeled(ty)));
        if item.is_some_and(|item| self.types.is_float(item)) {
            let message = "a range of floats cannot select items";
            return self.fail(
                Code::InvalidOperand,
                ordinals.span,
                message,
                "use a range of integers",
            );
        }
        if let Type::Text(encoding @ (Encoding::Utf16Big | Encoding::Utf16Little), _) =
            self.types.kind(base.ty)
        {
            // The text's own bytes are selected, so they must not be converted on the way.
            let wide = self.types.intern(Type::Text(encoding, Storage::Plain));
            let bytes =
                self.convert(base.into(), wide)?.converted(Conversion::Retype, TypeId::TEXT);
            let selected =
                self.call_library("MRange.SelectBytes", [bytes.into(), ordinals], span)?;
            return Ok(self
                .value_without_deref(selected)?
                .converted(Conversion::Retype, wide)
                .into());
        }
        let function = match self.types.kind(base.ty) {
            Type::Array(..) => "MRange.SelectItems",
            Type::Text(..) => "MRange.SelectBytes",
            _ => "MRange.SelectValues",
        };
        self.call_library(function, [base.into(), ordinals], span)
    }
}

/// Such a step is an error at run time, so its range is not a constant.
fn is_invalid_step(step: &Constant) -> bool {
    match *step {
        Constant::Float(step) => step == 0.0 || step.is_nan(),
        _ => *step == Constant::Integer(0),
    }
}

fn time_step(start: &Expression, end: &Expression) -> Option<Constant> {
    const MINUTE: i128 = 60;
    const DAY: i128 = 24 * 60 * MINUTE;
    let (Constant::Integer(start), Constant::Integer(end)) =
        (start.as_constant()?, end.as_constant()?)
    else {
        return None;
    };
    Some(Constant::Integer(match (end - start).abs() {
        DAY.. => DAY,
        ..=MINUTE => 1,
        _ => MINUTE,
    }))
}
