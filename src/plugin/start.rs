//! What happens once, when the plugin is loaded.

use super::{options, stamp};

const BUILT_FOR: &str = env!("MCNF_LLVM_VERSION");

#[derive(Debug, thiserror::Error)]
pub enum StartError {
    #[error("the plugin was built for LLVM {BUILT_FOR} and was loaded by LLVM {0}; try `mcnf doctor`")]
    OtherLlvm(String),
    #[error("{name}: it is not UTF-8", name = options::ENVIRONMENT)]
    FlagsAreNotText,
    #[error("{name}: {0}", name = options::ENVIRONMENT)]
    BadFlag(String),
}

pub fn start(host_version: &str, plugin_path: &str) -> Result<(), StartError> {
    stamp::LOADED.get_or_init(|| plugin_path.into());
    // A panic becomes a diagnostic of the host's, so it is not printed as well.
    if std::env::var_os("MCNF_BACKTRACE").is_none() {
        std::panic::set_hook(Box::new(|_| {}));
    }
    if !host_version.split('.').take(2).eq(BUILT_FOR.split('.').take(2)) {
        return Err(StartError::OtherLlvm(host_version.into()));
    }
    let Some(line) = std::env::var_os(options::ENVIRONMENT) else { return Ok(()) };
    let line = line.to_str().ok_or(StartError::FlagsAreNotText)?;
    options::update(|options| options.set_all(line)).map_err(StartError::BadFlag)
}
