//! Leaves out of each URI what the names of a call have in common.

use crate::story::Story;

pub(super) struct Names {
    /// With its @.
    domain: Option<String>,
}

impl Names {
    pub(super) fn of(story: &Story) -> Self {
        let mut domains = story.names().filter_map(|name| name.rfind('@').map(|at| &name[at..]));
        let first = domains.next();
        Self {
            domain: first.filter(|&first| domains.all(|other| other == first)).map(str::to_owned),
        }
    }

    pub(super) fn domain(&self) -> Option<&str> {
        self.domain.as_deref()
    }

    pub(super) fn shorten(&self, text: &str) -> String {
        let short = |word: &str| {
            let uri = word.trim_end_matches([',', ':', ';', ')']);
            let user = uri.strip_prefix("sip:")?.strip_suffix(self.domain()?)?;
            Some(format!("{user}{}", &word[uri.len()..]))
        };
        text.split(' ')
            .map(|word| short(word).unwrap_or_else(|| word.to_owned()))
            .collect::<Vec<_>>()
            .join(" ")
    }
}
