//! Caches and remote compilers give the bytes of a local build, and never those of another plugin.

use super::project::{Project, assert_one_line};
use std::net::{TcpListener, TcpStream};
use std::os::unix::process::CommandExt;
use std::process::{Child, Command};
use std::time::Duration;

fn local_object(project: &Project) -> Vec<u8> {
    project.run("clang-22 $(mcnf flags clang) -O2 -c util.c -o local.o; clang-22 -O2 -c util.c -o stock.o");
    assert!(project.read("local.o") != project.read("stock.o"), "the sample has to tell the allocators apart");
    project.read("local.o")
}

/// The recipe's first run compiles, its second hits the cache, and one with a new plugin compiles again.
fn assert_cached_until_the_plugin_changes(project: &Project, heading: &str, output: &str, expected: &[u8]) {
    for (is_new, compiles) in [(false, true), (false, false), (true, true)] {
        if is_new {
            project.change_plugin();
        }
        project.run(&format!("rm -f {output}"));
        assert_eq!(project.allocates(&mut project.recipe(heading)), compiles);
        assert!(project.read(output) == expected);
    }
}

#[test]
fn ccache_misses_after_the_plugin_changes() {
    let project = Project::new();
    assert_cached_until_the_plugin_changes(&project, "ccache", "util.o", &local_object(&project));
}

#[test]
fn thinlto_gives_the_same_bytes_in_one_job_from_its_cache_and_distributed() {
    let project = Project::new();
    assert!(project.allocates(project.recipe("ThinLTO").env("LDFLAGS", "-Wl,--thinlto-jobs=1")));
    let local = project.read("prog");
    project.run("rm -r lto-cache");
    assert_cached_until_the_plugin_changes(&project, "ThinLTO", "prog", &local);
    assert!(project.allocates(&mut project.recipe("Distributed ThinLTO")));
    let cached = project.run("ls lto-cache/llvmcache-*");
    for object in ["main.native.o", "util.native.o"] {
        assert!(cached.lines().any(|entry| project.read(entry) == project.read(object)), "{object}");
    }
    assert_eq!(project.run("./prog"), super::EXPECTED[0]);
}

#[test]
fn an_old_stamp_is_refused_though_the_cache_has_everything() {
    let project = Project::new();
    let flags = project.run("mcnf flags thinlto");
    let link = format!("clang-22 -O2 -flto=thin -Wl,--thinlto-cache-dir=cache main.c util.c {flags}");
    project.run(&link);
    project.change_plugin();
    assert_one_line(&mut project.shell(&link), "plugin.so is another build");
}

/// A distccd of the test's own, on the loopback address.
struct Server {
    process: Child,
    address: String,
}

impl Server {
    fn start(project: &Project) -> Server {
        let address = TcpListener::bind("127.0.0.1:0").unwrap().local_addr().unwrap();
        let options = "--daemon --no-detach --log-stderr --log-level critical -j1 --listen 127.0.0.1 --allow 127.0.0.1";
        let mut command = project.shell(&format!("exec distccd {options} --port {}", address.port()));
        let server = Server { process: command.process_group(0).spawn().unwrap(), address: address.to_string() };
        for _ in 0..600 {
            if TcpStream::connect(address).is_ok() {
                return server;
            }
            std::thread::sleep(Duration::from_millis(100));
        }
        panic!("distccd did not start; try scripts/setup test");
    }
}

impl Drop for Server {
    fn drop(&mut self) {
        // Its worker is in the same process group.
        let _ = Command::new("bash").args(["-c", &format!("kill -- -{}", self.process.id())]).status();
        let _ = self.process.wait();
    }
}

#[test]
fn distcc_gives_the_bytes_of_a_local_build() {
    let project = Project::new();
    let server = Server::start(&project);
    let remote = [("DISTCC_HOSTS", &*server.address), ("DISTCC_FALLBACK", "0"), ("DISTCC_SKIP_LOCAL_RETRY", "1")];
    assert!(project.allocates(project.recipe("distcc").envs(remote)));
    assert!(project.read("util.o") == local_object(&project));

    let script = "CCACHE_PREFIX=distcc ccache clang-22 $(mcnf flags distcc) -O2 -c util.c";
    let compiles = || project.allocates(project.shell(script).envs(remote));
    assert!(compiles() && !compiles());
    project.change_plugin();
    assert!(compiles());
}
