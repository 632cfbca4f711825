//! XML, through roxmltree.

use crate::error::{Result, cause, ensure, number};
use roxmltree::{Document, Node, ParsingOptions};
use std::str::FromStr;

const DEEPEST: usize = 64;
const MOST_NODES: u32 = 1 << 21;

/// The parser recurses, so the depth is found before it starts.
fn is_shallow(mut text: &str) -> bool {
    let mut depth = 0usize;
    while let Some((_, rest)) = text.split_once('<') {
        let marks = [("!--", "-->"), ("![CDATA[", "]]>"), ("?", "?>"), ("/", ">")];
        if let Some((start, end)) = marks.into_iter().find(|(start, _)| rest.starts_with(start)) {
            depth = depth.saturating_sub(usize::from(start == "/"));
            text = rest[start.len()..]
                .split_once(end)
                .map_or("", |(_, after)| after);
            continue;
        }
        let mut quote = None;
        let (tag, after) = rest
            .split_once(|c| {
                match quote {
                    Some(open) if c == open => quote = None,
                    None if c == '"' || c == '\'' => quote = Some(c),
                    _ => {}
                }
                c == '>' && quote.is_none()
            })
            .unwrap_or_default();
        depth += usize::from(!tag.ends_with('/'));
        if depth > DEEPEST {
            return false;
        }
        text = after;
    }
    true
}

pub(crate) fn parse(text: &str) -> Result<Document<'_>> {
    ensure!(
        is_shallow(text),
        "its XML is nested more than {DEEPEST} deep"
    );
    let options = ParsingOptions {
        nodes_limit: MOST_NODES,
        ..ParsingOptions::default()
    };
    let text = text
        .trim_start_matches('\u{feff}')
        .trim_matches([' ', '\n', '\r', '\0']);
    Document::parse_with_options(text, options)
        .map_err(|error| cause!("its XML is truncated or damaged: {error}"))
}

/// The elements of a name directly in another, in any namespace.
pub(crate) fn children<'a, 't>(
    parent: Node<'a, 't>,
    name: &'static str,
) -> impl Iterator<Item = Node<'a, 't>> {
    parent
        .children()
        .filter(move |child| child.tag_name().name() == name)
}

pub(crate) fn child<'a, 't>(parent: Node<'a, 't>, name: &'static str) -> Result<Node<'a, 't>> {
    let found = children(parent, name).next();
    found.ok_or_else(|| cause!("its XML has no `{name}`"))
}

/// The number in an attribute, if that is there.
pub(crate) fn value<T: FromStr>(element: Node, name: &str) -> Result<Option<T>> {
    element
        .attribute(name)
        .map(|text| number(text, name))
        .transpose()
}

/// Parses several values of an attribute.
pub(crate) fn values<T: FromStr, const N: usize>(
    element: Node,
    name: &str,
) -> Result<Option<[T; N]>> {
    let Some(text) = element.attribute(name) else {
        return Ok(None);
    };
    let numbers = text.split_whitespace().map(|word| number(word, name));
    let numbers = numbers.collect::<Result<Vec<T>>>()?.try_into();
    numbers
        .map(Some)
        .map_err(|_| cause!("`{name}` does not hold {N} numbers"))
}

#[test]
fn no_disguise_hides_the_depth() {
    for level in [
        "<a>",
        "<a b='/>'>",
        "<a><!-- </a> -->",
        "<a><![CDATA[</a>]]>",
    ] {
        assert!(
            parse(&level.repeat(100_000))
                .unwrap_err()
                .0
                .contains("nested")
        );
    }
    assert!(parse(&format!("<a>{}</a>", "<b/><c></c>".repeat(1000))).is_ok());
}
