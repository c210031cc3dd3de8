//! The commands that give a file its structure, which no program can hide, but for `Try` and
//! `EndTry`.
//!
//! They are not reserved: a keyword means its command only as the first name of a line.

macro_rules! keywords {
    ($($long:ident $short:literal $parameters:literal,)*) => {
        #[derive(Clone, Copy, Debug, PartialEq, Eq)]
        pub enum Keyword { $($long,)* }

        impl Keyword {
            pub const ALL: &[Keyword] = &[$(Keyword::$long,)*];

            pub fn long(self) -> &'static str {
                match self { $(Keyword::$long => stringify!($long),)* }
            }

            pub fn short(self) -> &'static str {
                match self { $(Keyword::$long => $short,)* }
            }

            fn parameters(self) -> &'static str {
                match self { $(Keyword::$long => $parameters,)* }
            }
        }
    };
}

keywords! {
    Module "module" "name",
    EndModule "emodule" "[name]",
    Record "record" "name [, base record] [, Abstract]",
    EndRecord "erecord" "[name]",
    Tuple "tuple" "name [, Ordered or OneOf]",
    EndTuple "etuple" "[name]",
    Attribute "atr" "name, type [, default [, Private]]",
    Alias "alias" "name, attribute or type",
    Enum "enum" "name [, integer type]",
    EndEnum "eenum" "[name]",
    Value "val" "name [, value]",
    Constant "const" "name, [type,] value",
    Command "cmd" "name [, options]",
    EndCommand "ecmd" "[name]",
    Function "func" "name, result type [, options]",
    EndFunction "efunc" "[name]",
    Parameter "prm" "name, type [, initial value]",
    Variable "var" "name, type [, initial value]",
    NamedReference "nref" "name, type [, initial value]",
    Let "let" "name, [type,] value",
    TypeParameter "tprm" "name",
    If "if" "condition",
    IfNot "ifnot" "condition",
    ElseIf "elif" "condition",
    Else "else" "",
    EndIf "eif" "",
    Repeat "repeat" "[count]",
    EndRepeat "erepeat" "",
    While "while" "condition",
    EndWhile "ewhile" "",
    ForEach "foreach" "name, [second name,] range or text or collection",
    EndForEach "eforeach" "",
    Switch "switch" "value [, value ...]",
    Case "case" "constant, range or type [, ...]",
    Default "default" "[value]",
    EndSwitch "eswitch" "",
    Translate "translate" "source [, destination]",
    Associate "aso" "source, result",
    EndTranslate "etranslate" "",
    Translation "translation" "name",
    EndTranslation "etranslation" "[name]",
    Location "loc" "name",
    ErrorResponse "ErrorResponse" "[name [, name]]",
    Finally "Finally" "",
    Try "try" "",
    EndTry "etry" "",
}

/// What a name means as the first of a line.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub enum Word {
    Plain,
    Keyword(Keyword),
    /// A keyword in the wrong case, or its counterpart in another language.
    Resembles(Keyword),
    /// A word with which another language ends any section.
    ResemblesEnd,
}

impl Word {
    pub fn of(name: &str) -> Word {
        for &keyword in Keyword::ALL {
            for spelling in [keyword.short(), keyword.long()] {
                if spelling.eq_ignore_ascii_case(name) {
                    let exact = name == keyword.short() || name == keyword.long();
                    return if exact { Word::Keyword(keyword) } else { Word::Resembles(keyword) };
                }
            }
        }
        match name {
            "end" | "End" | "END" | "done" => Word::ResemblesEnd,
            "fi" => Word::Resembles(Keyword::EndIf),
            "elsif" => Word::Resembles(Keyword::ElseIf),
            "for" | "For" => Word::Resembles(Keyword::ForEach),
            "endfor" | "efor" | "EndFor" => Word::Resembles(Keyword::EndForEach),
            "endcmd" => Word::Resembles(Keyword::EndCommand),
            "endfunc" => Word::Resembles(Keyword::EndFunction),
            "fn" | "def" => Word::Resembles(Keyword::Function),
            "struct" | "class" => Word::Resembles(Keyword::Record),
            "catch" | "except" | "rescue" => Word::Resembles(Keyword::ErrorResponse),
            "param" => Word::Resembles(Keyword::Parameter),
            "attr" => Word::Resembles(Keyword::Attribute),
            _ => Word::Plain,
        }
    }
}

impl Keyword {
    /// The command that ends the section which this one opens.
    pub fn ending(self) -> Option<Keyword> {
        use Keyword::*;
        Some(match self {
            Module => EndModule,
            Record => EndRecord,
            Tuple => EndTuple,
            Enum => EndEnum,
            Command => EndCommand,
            Function => EndFunction,
            If | IfNot => EndIf,
            Repeat => EndRepeat,
            While => EndWhile,
            ForEach => EndForEach,
            Switch => EndSwitch,
            Translate => EndTranslate,
            Translation => EndTranslation,
            Try => EndTry,
            _ => return None,
        })
    }

    pub fn is_ending(self) -> bool {
        self.long().starts_with("End")
    }

    /// Whether this starts a new part of the section that `opening` opens.
    pub fn divides(self, opening: Keyword) -> bool {
        use Keyword::*;
        matches!(
            (self, opening),
            (ElseIf | Else, If | IfNot)
                | (Case | Default, Switch)
                | (ErrorResponse | Finally, Command | Function | Try)
        )
    }

    pub fn is_divider(self) -> bool {
        use Keyword::*;
        matches!(self, ElseIf | Else | Case | Default | ErrorResponse | Finally)
    }

    /// The first command that this one ends or divides.
    pub fn opening(self) -> Option<Keyword> {
        let mut all = Keyword::ALL.iter().copied();
        all.find(|opening| opening.ending() == Some(self) || self.divides(*opening))
    }

    pub fn takes_parameters(self) -> bool {
        !self.parameters().is_empty()
    }

    /// Whether its first parameter is a name alone, rather than an expression.
    pub fn takes_name(self) -> bool {
        matches!(self.parameters().as_bytes(), [b'n', ..] | [b'[', b'n', ..])
    }

    /// How the command is written, such as `var name, type [, initial value];`.
    pub fn usage(self) -> String {
        let space = if self.takes_parameters() { " " } else { "" };
        format!("{}{space}{};", self.short(), self.parameters())
    }
}
