//! An allocator with its flags, as the user names it: `mcnf,iterations=0`.

use std::str::FromStr;

const STOCK: [&str; 4] = ["greedy", "basic", "pbqp", "fast"];
const OURS: [&str; 7] =
    ["mcnf", "linear-scan", "chaitin-briggs", "iterated-coalescing", "priority", "loop-split", "ssa"];
const PLUGIN_PREFIX: &str = "-mcnf-";

#[derive(Clone, Debug, PartialEq, Eq)]
pub struct Configuration {
    /// As the user wrote it.
    pub name: String,
    allocator: String,
    flags: Vec<String>,
}

impl Configuration {
    /// LLVM's default pipeline.
    pub fn stock() -> Configuration {
        Configuration { name: "greedy".into(), allocator: "greedy".into(), flags: Vec::new() }
    }

    /// Stock first, then each of `others` once.
    pub fn after_stock(others: &[Configuration]) -> Vec<Configuration> {
        let mut all = vec![Configuration::stock()];
        for other in others {
            if !all.contains(other) {
                all.push(other.clone());
            }
        }
        all
    }

    pub fn needs_plugin(&self) -> bool {
        OURS.contains(&self.allocator.as_str()) || self.flags.iter().any(|flag| flag.starts_with(PLUGIN_PREFIX))
    }

    /// Whether it asks for the flow allocator.
    pub fn is_flow(&self) -> bool {
        self.allocator == "mcnf"
    }

    /// Adds a flag, unless it is there already or is the plugin's and the plugin is not loaded.
    pub fn with(mut self, flag: &str) -> Configuration {
        if (self.needs_plugin() || !flag.starts_with(PLUGIN_PREFIX)) && !self.flags.iter().any(|own| own == flag) {
            self.flags.push(flag.into());
        }
        self
    }

    /// Greedy gets no `-regalloc`, since even `-regalloc=greedy` changes the pipeline.
    pub fn backend_flags(&self) -> Vec<String> {
        let choice = (self.allocator != "greedy").then(|| format!("-regalloc={}", self.allocator));
        choice.into_iter().chain(self.flags.iter().cloned()).collect()
    }
}

impl FromStr for Configuration {
    type Err = String;

    fn from_str(text: &str) -> Result<Configuration, String> {
        let words: Vec<&str> = text.split([',', ' ']).filter(|word| !word.is_empty()).collect();
        let known = [&STOCK[..], &OURS[..]].concat();
        let Some((allocator, rest)) = words.split_first().filter(|(first, _)| known.contains(first)) else {
            return Err(format!("it must start with one of {}", known.join(", ")));
        };
        if let Some(second) = rest.iter().find(|word| known.contains(word)) {
            return Err(format!("{second} is an allocator, and needs a --config of its own"));
        }
        let expand = |word: &&str| format!("{}{word}", if word.starts_with('-') { "" } else { PLUGIN_PREFIX });
        let flags = rest.iter().map(expand).collect();
        Ok(Configuration { name: words.join(","), allocator: (*allocator).into(), flags })
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    fn parse(text: &str) -> Configuration {
        text.parse().unwrap()
    }

    #[test]
    fn bare_words_are_plugin_flags() {
        let flags = parse("mcnf,iterations=0 -enable-ipra").backend_flags();
        assert_eq!(flags, ["-regalloc=mcnf", "-mcnf-iterations=0", "-enable-ipra"]);
    }

    #[test]
    fn stock_has_no_flags_and_no_plugin() {
        assert_eq!(parse("greedy").with("-mcnf-strict").backend_flags(), [""; 0]);
        assert!(!parse("pbqp").needs_plugin());
        assert!(parse("greedy,isel=noltis").needs_plugin());
    }

    #[test]
    fn refuses_unknown_and_doubled_allocators() {
        assert!("mcfn".parse::<Configuration>().unwrap_err().contains("linear-scan"));
        assert!("basic,pbqp".parse::<Configuration>().unwrap_err().contains("pbqp is an allocator"));
    }
}
