//! Turns a random program for AVR into the same program for another machine.
//!
//! A program's result depends on the byte order, but not on the size or the bits of a pointer.

/// The IR with this triple, and without all that it says of its own machine.
pub fn to(triple: &str, ir: &str) -> String {
    let line = |line: &str| match line.split_once(" = {") {
        _ if line.starts_with("target datalayout") => String::new(),
        _ if line.starts_with("target triple") => format!("target triple = \"{triple}\"\n"),
        Some((group, _)) if group.starts_with("attributes #") => format!("{group} = {{ nounwind }}\n"),
        // Code has an address space of its own.
        _ => line.replace(" addrspace(1)", "").replace(" addrspace(0)", "") + "\n",
    };
    ir.lines().map(line).collect()
}

#[cfg(test)]
mod tests {
    #[test]
    fn nothing_of_the_machine_is_left() {
        let ir = "target datalayout = \"e-P1-p:16:8\"\ntarget triple = \"avr\"\n@p = global ptr addrspace(1) @f\n\
                  declare void @f() addrspace(1) #0\nattributes #0 = { minsize \"target-cpu\"=\"atmega8\" }\n";
        let plain = "target triple = \"t\"\n@p = global ptr @f\ndeclare void @f() #0\nattributes #0 = { nounwind }\n";
        assert_eq!(super::to("t", ir), plain);
    }
}
