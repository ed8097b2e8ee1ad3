//! Gets the upstream sources of a Debian package, from whichever mirrors apt is set up to use.
//!
//! apt runs with package lists of its own, so this needs no root and leaves the system's state as it is.

use crate::{measure, process};
use anyhow::{Context, Result, bail};
use std::fs;
use std::path::{Path, PathBuf};
use std::process::{Command, Stdio};

/// The system's update hooks clean and refresh system directories, and its extra indexes are large.
const CONFIGURATION: &str = r#"
#clear APT::Update::Pre-Invoke;
#clear APT::Update::Post-Invoke;
#clear APT::Update::Post-Invoke-Success;
Acquire::Languages "none";
Dir::Etc::SourceList "/dev/null";
Dir::Etc::SourceParts "{state}/parts";
Dir::State::Lists "{state}/lists";
Dir::Cache "{state}/cache";
"#;

/// Unpacks the package's upstream archive into `tree`, without its top directory and without Debian's patches.
pub fn unpack(package: &str, version: &str, tree: &Path) -> Result<()> {
    let scratch = measure::scratch()?;
    let state = scratch.path();
    configure(state)?;
    let apt_get = || {
        let mut command = Command::new("apt-get");
        command.current_dir(state).args(["-qq", "-c", "apt.conf"]);
        command
    };
    // One mirror without sources fails the update, though the package may well come from another.
    let update = process::capture(apt_get().arg("update"), Stdio::null())?;
    process::run(apt_get().args(["source", "--download-only", "--only-source", package]))
        .with_context(|| format!("apt has no sources for it{}", update.complaint()))?;
    let prefix = format!("{package}_{version}.orig.tar.");
    let is_archive = |path: &PathBuf| {
        let name = path.file_name().unwrap_or_default().to_string_lossy();
        name.starts_with(&prefix) && !name.ends_with(".asc")
    };
    let Some(archive) = files_in(state).into_iter().find(is_archive) else {
        bail!("apt offers another version; this one is that of Debian 12");
    };
    let mut tar = Command::new("tar");
    process::run(tar.current_dir(tree).args(["--no-same-owner", "--strip-components=1", "-xf"]).arg(archive)).map(drop)
}

fn configure(state: &Path) -> Result<()> {
    for directory in ["parts", "lists/partial", "cache/archives/partial"] {
        fs::create_dir_all(state.join(directory))?;
    }
    let lists = [vec![setting("Dir::Etc::SourceList/f")?], files_in(&setting("Dir::Etc::SourceParts/d")?)].concat();
    for (number, list) in lists.iter().enumerate() {
        if let Some(extension @ ("list" | "sources")) = list.extension().and_then(|extension| extension.to_str())
            && let Ok(text) = fs::read_to_string(list)
        {
            fs::write(state.join(format!("parts/{number}.{extension}")), for_sources(&text))?;
        }
    }
    Ok(fs::write(state.join("apt.conf"), CONFIGURATION.replace("{state}", &state.to_string_lossy()))?)
}

fn setting(name: &str) -> Result<PathBuf> {
    let printed = process::run(Command::new("apt-config").args(["shell", "PLACE", name]))?.stdout;
    let words = shlex::split(&String::from_utf8_lossy(&printed)).unwrap_or_default();
    let place = words.first().and_then(|word| word.strip_prefix("PLACE="));
    Ok(place.with_context(|| format!("apt-config does not know {name}"))?.into())
}

fn files_in(directory: &Path) -> Vec<PathBuf> {
    directory.read_dir().into_iter().flatten().flatten().map(|entry| entry.path()).collect()
}

/// A list of mirrors, in either of apt's formats, with each entry turned into one for source packages.
fn for_sources(list: &str) -> String {
    let retype = |line: &str| match line.trim_start().split_once(char::is_whitespace) {
        Some(("deb", rest)) => format!("deb-src {rest}\n"),
        _ if line.to_ascii_lowercase().starts_with("types:") => "Types: deb-src\n".into(),
        _ => format!("{line}\n"),
    };
    list.lines().map(retype).collect()
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn both_formats_are_turned_to_sources() {
        assert_eq!(for_sources("# deb a\n deb\t[x=y] file:/m s c\n"), "# deb a\ndeb-src [x=y] file:/m s c\n");
        assert_eq!(for_sources("types:deb\nURIs: file:/deb\n\n"), "Types: deb-src\nURIs: file:/deb\n\n");
    }
}
