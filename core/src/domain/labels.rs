//! Lists of names, and the one rule for when two spellings are the same name.

use std::collections::HashMap;

use unicode_normalization::UnicodeNormalization;

use super::check_count;
use crate::{ParameterError, Value};

const MAX_LABEL_BYTES: usize = 200;

#[derive(Clone)]
pub(super) struct Labels {
    labels: Vec<String>,
    values: HashMap<String, Value>,
}

impl Labels {
    pub(super) fn new<'a>(
        key: &str,
        labels: impl ExactSizeIterator<Item = &'a str>,
    ) -> Result<Self, ParameterError> {
        check_count(key, labels.len() as u64)?;
        let mut list = Self { labels: Vec::new(), values: HashMap::with_capacity(labels.len()) };
        for (label, value) in labels.zip(0..) {
            list.push(label, Value(value)).map_err(|problem| {
                let shown: String = label.chars().take(40).collect();
                ParameterError::new(key, format!("entry {}, {shown:?}, {problem}", value + 1))
            })?;
        }
        Ok(list)
    }

    fn push(&mut self, label: &str, value: Value) -> Result<(), String> {
        if label.len() > MAX_LABEL_BYTES {
            return Err(format!("is longer than {MAX_LABEL_BYTES} bytes"));
        }
        if label.chars().any(steers_display) {
            return Err("holds a control character; remove it".to_owned());
        }
        if label.trim().is_empty() {
            return Err("is blank; give it a name".to_owned());
        }
        if let Some(earlier) = self.values.insert(matching_key(label), value) {
            return Err(format!(
                "repeats entry {}, {:?} (letter case, padding and a trailing .0 are ignored)",
                earlier.0 + 1,
                self.label(earlier)
            ));
        }
        self.labels.push(label.to_owned());
        Ok(())
    }

    pub(super) fn len(&self) -> usize {
        self.labels.len()
    }

    pub(super) fn label(&self, value: Value) -> &str {
        &self.labels[value.index()]
    }

    pub(super) fn find(&self, label: &str) -> Option<Value> {
        self.values.get(&matching_key(label)).copied()
    }
}

/// Controls, line breaks, bidirectional overrides and invisible spaces. Joiners are left alone,
/// because Persian and emoji need them.
fn steers_display(character: char) -> bool {
    character.is_control()
        || matches!(
            character,
            '\u{200b}' | '\u{2028}'..='\u{202e}' | '\u{2066}'..='\u{2069}' | '\u{feff}'
        )
}

/// Lower case, Unicode form NFKC, single spaces and no idle zeros after a decimal point, in each of
/// the parts that `/` joins.
pub(super) fn matching_key(label: &str) -> String {
    let lower = match label.is_ascii() {
        true => label.to_ascii_lowercase(),
        false => label.nfkc().collect::<String>().to_lowercase(),
    };
    let mut key = String::with_capacity(lower.len());
    for (index, part) in lower.split('/').enumerate() {
        if index > 0 {
            key.push('/');
        }
        for (index, word) in without_idle_zeros(part.trim()).split_whitespace().enumerate() {
            if index > 0 {
                key.push(' ');
            }
            key.push_str(word);
        }
    }
    key
}

fn without_idle_zeros(text: &str) -> &str {
    let digits = |text: &str| !text.is_empty() && text.bytes().all(|byte| byte.is_ascii_digit());
    match text.strip_prefix('-').unwrap_or(text).split_once('.') {
        Some((whole, fraction)) if digits(whole) && digits(fraction) => {
            text.trim_end_matches('0').trim_end_matches('.')
        }
        _ => text,
    }
}
