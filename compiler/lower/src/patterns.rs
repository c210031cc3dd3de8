//! Groups of variants, as patterns. They keep a match short with no wildcard, so that a new
//! variant is still a compile error there.

/// The expressions that only read their operands, and give a number or a bool.
macro_rules! scalar_operations {
    () => {
        ExpressionKind::Unary(..)
            | ExpressionKind::Binary(..)
            | ExpressionKind::Ternary(..)
            | ExpressionKind::Compare(..)
            | ExpressionKind::Same(_)
            | ExpressionKind::IsNull(_)
            | ExpressionKind::IsType(..)
            | ExpressionKind::Hash(_)
    };
}

/// The expressions that only read their operands, and give a new value made of them.
macro_rules! constructions {
    () => {
        ExpressionKind::Tuple(_)
            | ExpressionKind::Create(_)
            | ExpressionKind::Array(_)
            | ExpressionKind::Concat(_)
    };
}

/// The statements that only say where to go on, and perhaps with what result.
macro_rules! jumps {
    () => {
        StatementKind::Break(_)
            | StatementKind::Continue(_)
            | StatementKind::Label(_)
            | StatementKind::Goto(_)
            | StatementKind::Return(_)
            | StatementKind::Unreachable
            | StatementKind::Unmatched(_)
            | StatementKind::ContinueError
            | StatementKind::CancelError(_)
    };
}
