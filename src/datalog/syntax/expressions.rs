//! The arguments of atoms and the operands of comparisons.

use super::Parser;
use super::ast::{Body, Expression, Term};
use super::lexer::Token;
use crate::datalog::values::Constant;
use crate::datalog::vocabulary::{Aggregator, Function};
use crate::error::Result;
use crate::read::atoms::schema::nearest;
use crate::read::quoted;

/// Each with how tightly it binds.
const INFIX: [(&str, Function, u8); 15] = [
    ("lor", Function::Or, 1),
    ("lxor", Function::Xor, 2),
    ("land", Function::And, 3),
    ("bor", Function::BitOr, 4),
    ("bxor", Function::BitXor, 5),
    ("band", Function::BitAnd, 6),
    ("bshl", Function::ShiftLeft, 7),
    ("bshr", Function::ShiftRight, 7),
    ("bshru", Function::ShiftRightUnsigned, 7),
    ("+", Function::Add, 8),
    ("-", Function::Subtract, 8),
    ("*", Function::Multiply, 9),
    ("/", Function::Divide, 9),
    ("%", Function::Remainder, 9),
    ("^", Function::Power, TIGHTEST),
];
const TIGHTEST: u8 = 10;
const PREFIX: [(&str, Function); 3] =
    [("-", Function::Negate), ("bnot", Function::BitNot), ("lnot", Function::Not)];
const AGGREGATORS: [(&str, Aggregator); 4] = [
    ("count", Aggregator::Count),
    ("sum", Aggregator::Sum),
    ("min", Aggregator::Min),
    ("max", Aggregator::Max),
];
const FLOATS: &str = "floating-point numbers";

pub fn is_operator(text: &str) -> bool {
    INFIX.iter().any(|it| it.0 == text)
}

impl Parser<'_> {
    pub(super) fn expression(&mut self) -> Result<Expression> {
        self.binding_at_least(0)
    }

    fn binding_at_least(&mut self, least: u8) -> Result<Expression> {
        self.nested(|parser| {
            let start = parser.span();
            let mut left = Expression { term: parser.operand()?, span: parser.since(start) };
            while let Some(&(_, function, tightness)) =
                INFIX.iter().find(|it| it.2 >= least && parser.is(it.0))
            {
                parser.advance();
                parser.deepen()?;
                let right = parser.binding_at_least((tightness + 1).min(TIGHTEST))?;
                left =
                    Expression { term: Term::Call(function, vec![left, right]), span: parser.since(start) };
            }
            Ok(left)
        })
    }

    fn operand(&mut self) -> Result<Term> {
        let (word, span) = (self.ahead(0), self.span());
        if let Some(&(_, function)) = PREFIX.iter().find(|it| it.0 == word) {
            self.advance();
            let operand = self.binding_at_least(TIGHTEST)?;
            return Ok(match operand.term {
                Term::Constant(Constant::Number(number)) if function == Function::Negate => {
                    Term::Constant(Constant::Number(-number))
                }
                _ => Term::Call(function, vec![operand]),
            });
        } else if let Some(&(_, aggregator)) =
            AGGREGATORS.iter().find(|it| it.0 == word && self.is_aggregate())
        {
            return self.aggregate(aggregator);
        }
        let term = match (self.token(), word) {
            (Token::Text, _) => return Ok(Term::Constant(Constant::Symbol(self.text("")?.text.into()))),
            (_, "[") => return self.enclosed(["[", "]"], Self::expression).map(Term::Record),
            (_, "(") => {
                self.advance();
                let inner = self.expression()?;
                return self.expect(")").map(|()| inner.term);
            }
            (_, "$") if self.tokens[self.at + 1].0 == Token::Word => {
                return Err(self.unsupported(span, "algebraic data types"));
            }
            (_, "$" | "autoinc") => return Err(self.unsupported(span, "counters (`autoinc`)")),
            (_, "mean") if self.is_aggregate() => {
                return Err(self.unsupported(span, &format!("`mean` and {FLOATS}")));
            }
            (Token::Word, _) if self.ahead(1) == "(" || word.starts_with('@') => return self.call(),
            (Token::Number, _) => Term::Constant(Constant::Number(self.number()?)),
            (_, "_") => Term::Wildcard,
            (_, "nil") => Term::Constant(Constant::Nil),
            (Token::Word, _) => Term::Variable(word.to_owned()),
            _ => return Err(self.expected("a variable or a constant")),
        };
        self.advance();
        Ok(term)
    }

    fn number(&self) -> Result<i64> {
        let text = self.ahead(0).trim_end_matches('u');
        if text.contains('.') {
            return Err(self.unsupported(self.span(), FLOATS));
        }
        let prefixed =
            [("0x", 16), ("0b", 2)].into_iter().find_map(|it| Some((text.strip_prefix(it.0)?, it.1)));
        let (digits, radix) = prefixed.unwrap_or((text, 10));
        i64::from_str_radix(digits, radix).map_err(|_| self.expected("a whole number below 2^63"))
    }

    /// Whether the word starts an aggregate. It may also be a variable, and `min(a, b)` is a function.
    fn is_aggregate(&self) -> bool {
        match self.ahead(1) {
            ":" => true,
            "(" => {
                let close = self.closing(1);
                let mut depth = 0;
                !(2..close).map(|count| self.ahead(count)).any(|text| {
                    depth += i32::from(matches!(text, "(" | "[" | "{"))
                        - i32::from(matches!(text, ")" | "]" | "}"));
                    depth == 0 && text == ","
                })
            }
            next => next == "-" || (self.tokens[self.at + 1].0 != Token::Mark && !is_operator(next)),
        }
    }

    fn aggregate(&mut self, aggregator: Aggregator) -> Result<Term> {
        self.advance();
        let value = if aggregator == Aggregator::Count { None } else { Some(self.expression()?.into()) };
        self.expect(":")?;
        if !self.eat("{") {
            return Ok(Term::Aggregate(aggregator, value, Body::Atom(self.atom()?).into()));
        }
        let body = self.nested(Self::alternatives)?;
        self.expect("}")?;
        Ok(Term::Aggregate(aggregator, value, body.into()))
    }

    fn call(&mut self) -> Result<Term> {
        let (name, span) = (self.ahead(0), self.advance());
        if name == "as" {
            self.expect("(")?;
            let value = self.expression()?;
            self.expect(",")?;
            let ty = self.name("a type")?;
            return self.expect(")").map(|()| Term::Cast(value.into(), ty));
        } else if matches!(name, "to_float" | "itof" | "ftoi") {
            return Err(self.unsupported(span, FLOATS));
        }
        let Some(function) = Function::named(if name == "to_unsigned" { "to_number" } else { name }) else {
            let near = nearest(name, Function::NAMED.iter().map(|it| it.0));
            let hint = near.map_or(String::new(), |it| format!("; did you mean `{it}`?"));
            return Err(self.files.error(span, format!("there is no function {}{hint}", quoted(name))));
        };
        let (arguments, counts) = (self.enclosed(["(", ")"], Self::expression)?, function.signature().counts);
        if counts.contains(&arguments.len()) {
            return Ok(Term::Call(function, arguments));
        }
        let wanted = match counts.into_inner() {
            (1, 1) => "1 argument".to_owned(),
            (least, usize::MAX) => format!("{least} or more arguments"),
            (least, most) if least < most => format!("{least} or {most} arguments"),
            (count, _) => format!("{count} arguments"),
        };
        Err(self.files.error(self.since(span), format!("`{name}` takes {wanted}, found {}", arguments.len())))
    }
}
