/* The whole interface between the C++ shim and the Rust library. The Rust declarations are generated from it.
 *
 * Handles are valid while the pass runs on one function. Text points into LLVM's tables or into that function.
 * Register, class, opcode and sub-register numbers are LLVM's. */
#ifndef MCNF_H
#define MCNF_H

#include <stdbool.h>
#include <stddef.h>
#include <stdint.h>

#ifdef __cplusplus
extern "C" {
#endif

typedef struct McnfFunction McnfFunction;
typedef struct McnfInst McnfInst;
typedef struct McnfModule McnfModule;
typedef struct McnfString McnfString;
typedef struct McnfTimer McnfTimer;
/* Rust's: all that the plugin remembers while one module is compiled. */
typedef struct McnfState McnfState;

typedef struct McnfText {
  const char *data;
  size_t size;
} McnfText;

/* ---- Describing the target and the function (describe.cpp) ---- */

typedef struct McnfFunctionInfo {
  McnfText name;
  McnfText triple;
  McnfText architecture;
  uint32_t block_count;
  uint32_t virtual_register_count;
  uint32_t opcode_count;
  uint32_t register_count;
  uint32_t class_count;
  /* The register that frame objects are addressed from. */
  uint32_t frame_register;
  bool optimize_size;
  bool minimize_size;
  bool is_ssa;
  /* No rewriter has yet said that it was the last. */
  bool has_virtual_registers;
  bool used_global_isel;
  /* The host has enabled the machine outliner; the target has a rule for it; and that rule takes this function. */
  bool outliner_is_enabled;
  bool has_outlining_rule;
  bool meets_outlining_rule;
  bool exposes_returns_twice;
  bool calls_builtin_setjmp;
  bool has_personality;
  bool has_debug_info;
  /* Its debug information names instructions, and not registers. */
  bool tracks_debug_values;
  bool exposes_registers;
  bool has_aligned_blocks;
  bool has_fake_uses;
  bool needs_unwind_entry;
  bool unwinds_by_dwarf;
  uint32_t pointer_bytes;
  uint64_t stack_bytes;
  bool is_shrink_wrapped;
  /* Exceptions are thrown with longjmp. */
  bool has_sjlj_exceptions;
  /* Its module has the flag that /EHa sets. */
  bool module_is_asynchronous;
  /* The parts of a register have live ranges of their own. */
  bool tracks_sub_registers;
  bool has_calls;
  bool has_frame_pointer;
  bool reserves_call_frame;
  bool small_code_model;
  uint32_t stack_alignment;
  /* Frame objects are numbered from first_object, which is negative if some are at fixed offsets. */
  int32_t first_object;
  int32_t end_object;
  /* Ends with a zero. */
  const uint16_t *callee_saved;
  /* What a call in C's convention preserves, or null if the target has no masks. */
  const uint32_t *platform_mask;
} McnfFunctionInfo;

typedef struct McnfObjectInfo {
  /* Negative if the object is dead or its size varies. */
  int64_t size;
  /* From the incoming stack pointer. Known for fixed objects only. */
  int64_t offset;
  uint32_t alignment;
} McnfObjectInfo;

#define MCNF_MOST_UNITS 64

typedef struct McnfRegisterInfo {
  McnfText name;
  uint16_t encoding;
  bool reserved;
  /* May exceed MCNF_MOST_UNITS; the rest are then missing. */
  uint32_t unit_count;
  uint32_t units[MCNF_MOST_UNITS];
} McnfRegisterInfo;

typedef struct McnfClassInfo {
  McnfText name;
  const uint16_t *members;
  size_t member_count;
  /* The allocatable members, most preferred first. */
  const uint16_t *order;
  size_t order_count;
  /* The target's own order, before reserved registers and -stress-regalloc shorten it. */
  const uint16_t *full_order;
  size_t full_order_count;
  uint32_t spill_bytes;
  /* The largest class that can hold the same values. */
  uint32_t widest;
} McnfClassInfo;

void mcnf_function_info(McnfFunction *function, McnfFunctionInfo *info);
bool mcnf_calls_returns_twice(McnfFunction *function);
void mcnf_object_info(McnfFunction *function, int32_t object, McnfObjectInfo *info);
void mcnf_register_info(McnfFunction *function, uint32_t reg, McnfRegisterInfo *info);
void mcnf_class_info(McnfFunction *function, uint32_t class_id, McnfClassInfo *info);
/* Takes a name such as "thumb2". */
bool mcnf_has_feature(McnfFunction *function, McnfText feature);
/* Zero if there is none. */
uint32_t mcnf_sub_register(McnfFunction *function, uint32_t reg, uint32_t index);
bool mcnf_is_sub_register(McnfFunction *function, uint32_t part, uint32_t whole);
uint32_t mcnf_sub_register_bits(McnfFunction *function, uint32_t index);
uint32_t mcnf_sub_register_offset(McnfFunction *function, uint32_t index);
/* The function's own instructions write it. */
bool mcnf_is_modified(McnfFunction *function, uint32_t reg);
/* It is no longer reserved, until an allocator of LLVM's next runs. */
void mcnf_release_register(McnfFunction *function, uint32_t reg);
/* Has the target believe that a register of the class has been spilled. No code is added. */
void mcnf_feign_spill(McnfFunction *function, uint32_t class_id);
uint32_t mcnf_class_of(McnfFunction *function, uint32_t virtual_register);
/* Zero until it has been given a register. */
uint32_t mcnf_assigned_register(McnfFunction *function, uint32_t virtual_register);
McnfText mcnf_opcode_name(McnfFunction *function, uint32_t opcode);
/* The class that an operand of this opcode must be in, or -1. */
int32_t mcnf_opcode_class(McnfFunction *function, uint32_t opcode, uint32_t operand);
/* The result that a source operand of this opcode is tied to, or -1. */
int32_t mcnf_opcode_tie(McnfFunction *function, uint32_t opcode, uint32_t operand);

/* ---- Reading code (read.cpp) ---- */

typedef struct McnfBlockInfo {
  /* Null if the block is empty. */
  McnfInst *first;
  double frequency;
  uint32_t loop_depth;
  uint32_t successor_count;
  uint32_t live_in_count;
  bool is_landing_pad;
  bool is_asm_goto_target;
  /* Registers preserved on the way in and on the way out, or null for all. */
  const uint32_t *entry_mask;
  const uint32_t *unwinder_mask;
  const uint32_t *exit_mask;
} McnfBlockInfo;

typedef enum McnfOperandKind {
  McnfRegister,
  McnfImmediate,
  McnfFrameObject,
  /* A global, an external name, a constant-pool entry, a jump table or a label. */
  McnfSymbol,
  McnfBlock,
  McnfRegisterMask,
  McnfOther,
} McnfOperandKind;

typedef struct McnfOperand {
  McnfOperandKind kind;
  uint32_t reg;
  /* The immediate, the frame object, the block's number or the symbol's offset. */
  int64_t value;
  /* Tells apart the symbols, and the operands of no listed kind. It means nothing in another process. */
  uint64_t identity;
  const uint32_t *mask;
  /* The class that the instruction demands of it, or -1. */
  int32_t constraint;
  /* The operand that must have the same register, or -1. */
  int32_t tied;
  uint16_t sub_register;
  uint16_t target_flags;
  bool is_def;
  bool is_implicit;
  bool is_undef;
  bool is_dead;
  bool is_early_clobber;
  /* A symbol by name alone, as the routines that the back end calls are. */
  bool is_external;
} McnfOperand;

typedef struct McnfInstInfo {
  /* Null at the end of the block. Debug instructions are skipped. */
  McnfInst *next;
  uint32_t opcode;
  uint32_t operand_count;
  bool is_call;
  bool is_return;
  bool is_branch;
  bool is_terminator;
  bool is_label;
  bool is_meta;
  bool is_pseudo;
  bool leaves_funclet;
  /* A terminator whose result LLVM never spills. */
  bool is_unspillable;
  /* An indirect call whose target KCFI will check. */
  bool is_checked_call;
  bool is_bundled;
  bool is_commutable;
  bool may_load;
  bool may_store;
  bool can_fold_as_load;
} McnfInstInfo;

typedef struct McnfGlobalInfo {
  const void *global;
  bool is_tls;
  bool is_absolute;
  /* It is in a section that the code model does not keep near. */
  bool is_large;
} McnfGlobalInfo;

/* The read of a physical register. */
typedef struct McnfFixedUse {
  /* The target says that the register has one value, or that the read does not matter. */
  bool is_constant;
  /* It is not allocated, and no instruction of this function names it as a result. */
  bool is_unwritten;
  bool is_in_allocatable_class;
  bool is_program_counter;
  bool is_stack_pointer;
} McnfFixedUse;

/* What ties an instruction to its place, or to its present form. */
typedef struct McnfOrdering {
  /* It may make a volatile or an ordered access. */
  bool has_ordered_access;
  bool has_atomic_access;
  bool is_load_fold_barrier;
  bool is_label;
  bool is_inline_assembly;
  bool is_in_bundle;
  bool has_symbol_before;
  bool has_symbol_after;
  bool has_pc_sections;
  bool has_memory_model_tags;
  bool sets_frame_up;
  bool takes_frame_down;
} McnfOrdering;

/* Blocks are numbered by their place in the layout. */
void mcnf_block_info(McnfFunction *function, uint32_t block, McnfBlockInfo *info);
bool mcnf_is_return_block(McnfFunction *function, uint32_t block);
uint32_t mcnf_block_successor(McnfFunction *function, uint32_t block, uint32_t index);
/* Writes live_in_count registers. */
void mcnf_block_live_ins(McnfFunction *function, uint32_t block, uint32_t *registers);
void mcnf_inst_info(McnfFunction *function, McnfInst *inst, McnfInstInfo *info);
/* Writes operand_count operands. */
void mcnf_inst_operands(McnfFunction *function, McnfInst *inst, McnfOperand *operands);
/* The target's own estimate in bytes; zero if it has none. */
uint32_t mcnf_inst_size(McnfFunction *function, McnfInst *inst);
/* A hash of everything but its virtual registers and the blocks that it names. */
uint64_t mcnf_inst_shape(McnfInst *inst);
bool mcnf_is_rematerializable(McnfFunction *function, McnfInst *inst);
/* The same, wherever the virtual registers that it reads have the same values. */
bool mcnf_is_recomputable(McnfFunction *function, McnfInst *inst);
/* The operand must be a physical register. */
McnfFixedUse mcnf_fixed_use(McnfFunction *function, McnfInst *inst, uint32_t operand);
/* False unless the operand names a global. */
bool mcnf_global_info(McnfFunction *function, McnfInst *inst, uint32_t operand, McnfGlobalInfo *info);
void mcnf_inst_ordering(McnfInst *inst, McnfOrdering *ordering);
/* The operand that can change places with this one, or -1. */
int32_t mcnf_commutes_with(McnfFunction *function, McnfInst *inst, uint32_t operand);
/* For a stack map, patch point or statepoint: the operands from *first up to *end must be in registers. */
void mcnf_unfoldable_operands(McnfFunction *function, McnfInst *inst, uint32_t *first, uint32_t *end);

#define MCNF_MOST_BYTES 32

/* Encodes a real instruction whose operands are registers and immediates. Returns its length. */
uint32_t mcnf_encode(McnfFunction *function, uint32_t opcode, const McnfOperand *operands, size_t count,
                     uint8_t bytes[MCNF_MOST_BYTES]);

/* ---- Drafting instructions (draft.cpp) ----
 * A draft sits in the block but no analysis knows it. It is either discarded, which leaves the function as it was, or
 * takes the place of an instruction. */

/* An operand of a new instruction: a copy of from's operand number index or, if from is null, the literal. */
typedef struct McnfPiece {
  McnfInst *from;
  uint32_t index;
  McnfOperand literal;
} McnfPiece;

McnfInst *mcnf_draft_copy_of(McnfFunction *function, McnfInst *inst);
/* Goes before model, with its debug location, flags and memory references, and with the opcode's implicit operands. */
McnfInst *mcnf_draft_new(McnfFunction *function, McnfInst *model, uint32_t opcode, const McnfPiece *pieces,
                         size_t count);
bool mcnf_draft_commute(McnfFunction *function, McnfInst *draft, uint32_t first, uint32_t second);
void mcnf_draft_untie(McnfInst *draft, uint32_t operand);
/* A second draft in which these operands are in a stack slot or, given load, wherever that reads. Null if there is no
 * such instruction. The first draft is then good only for discarding. It may narrow the classes of registers. */
McnfInst *mcnf_draft_fold(McnfFunction *function, McnfInst *draft, const uint32_t *operands, size_t count, int32_t slot,
                          McnfInst *load);
void mcnf_draft_discard(McnfInst *draft);
void mcnf_draft_replace(McnfFunction *function, McnfInst *inst, McnfInst *draft);
/* A slot for trial folds that does not change the frame's alignment. */
int32_t mcnf_trial_slot(McnfFunction *function, uint32_t class_id);
void mcnf_remove_slot(McnfFunction *function, int32_t slot);
void mcnf_set_class(McnfFunction *function, uint32_t virtual_register, uint32_t class_id);
void mcnf_set_register(McnfInst *inst, uint32_t operand, uint32_t reg, uint32_t sub_register);

/* ---- Writing an allocation back (allocate.cpp) ---- */

/* Before an instruction or, if that is null, at the end of the block. */
typedef struct McnfPoint {
  uint32_t block;
  McnfInst *before;
} McnfPoint;

uint32_t mcnf_new_register(McnfFunction *function, uint32_t class_id);
/* Makes slot, or a new slot if that is negative, the home of a register that is still intact. Returns the slot.
 * Unless it is final, LLVM may later merge it with others and reorder it. */
int32_t mcnf_give_slot(McnfFunction *function, uint32_t virtual_register, int32_t slot, bool is_final);
/* A destination sub-register leaves the rest of its register undefined. */
void mcnf_insert_copy(McnfFunction *function, McnfPoint at, uint32_t to, uint32_t to_sub, uint32_t from,
                      uint32_t from_sub);
void mcnf_insert_load(McnfFunction *function, McnfPoint at, uint32_t to, int32_t slot, uint32_t class_id);
void mcnf_insert_store(McnfFunction *function, McnfPoint at, uint32_t from, int32_t slot, uint32_t class_id);
/* Repeats a definition: verbatim, or in the way that the target prefers at that point. */
McnfInst *mcnf_insert_rematerialization(McnfFunction *function, McnfPoint at, uint32_t to, McnfInst *definition,
                                        bool verbatim);
/* A draft that gives a register an undefined value on entry to the function, and the way to keep it. */
McnfInst *mcnf_draft_on_entry(McnfFunction *function, uint32_t virtual_register);
void mcnf_draft_keep(McnfFunction *function, McnfInst *draft);
void mcnf_erase(McnfFunction *function, McnfInst *inst);
/* After all edits: computes the live ranges of the parts of original (or zero), and assigns them.
 * Returns false if LLVM sees a conflict; that part is then left unassigned. */
bool mcnf_assign_parts(McnfFunction *function, uint32_t original, const uint32_t *parts, const uint32_t *registers,
                       size_t count);
/* The same for a register whose live range is unchanged. */
bool mcnf_assign(McnfFunction *function, uint32_t virtual_register, uint32_t reg);
/* Takes back its assignment and drops its live range, so that it can be assigned as a part. */
void mcnf_forget_range(McnfFunction *function, uint32_t virtual_register);
/* Has the variables in the debug information followed by value, through every later copy, spill and reload. */
void mcnf_track_debug_values(McnfFunction *function);
/* Virtual registers that are in use and have no register. */
uint32_t mcnf_count_unassigned(McnfFunction *function);

/* ---- Comparing the code before and after allocation (validate.cpp) ----
 * A position is an entry in LLVM's numbering of instructions. It outlasts its instruction, and passes to a replacement.
 */

typedef struct McnfSlotAccess {
  uint32_t reg;
  /* Zero if the target does not say. */
  uint32_t bytes;
} McnfSlotAccess;

/* Zero if the instruction has none. */
uint64_t mcnf_position_of(McnfFunction *function, McnfInst *inst);
/* Grows from the function's start to its end. */
uint32_t mcnf_position_rank(McnfFunction *function, uint64_t position);
/* Null if the instruction has been erased. */
McnfInst *mcnf_inst_at(McnfFunction *function, uint64_t position);
/* False unless the target knows the instruction as a plain load from, or store to, the start of a stack slot. */
bool mcnf_slot_access(McnfFunction *function, McnfInst *inst, McnfSlotAccess *access);
/* Has an instruction name a physical register as a source whose value does not matter. */
void mcnf_add_undefined_use(McnfFunction *function, McnfInst *inst, uint32_t reg);
/* A label that nothing refers to. */
void mcnf_insert_label(McnfFunction *function, McnfInst *before);
void mcnf_remove_operand(McnfInst *inst, uint32_t operand);
void mcnf_insert_kill(McnfFunction *function, McnfInst *after, const uint32_t *parts, size_t count, uint32_t whole);
/* Forbids later passes to put another physical register in an operand. */
void mcnf_forbid_renaming(McnfInst *inst, uint32_t operand);
/* Valid until the next call. */
McnfText mcnf_print_inst(McnfFunction *function, McnfInst *inst);

/* ---- Selecting instructions (select.cpp) ---- */

/* A register, an immediate, a frame object or a global. */
typedef struct McnfNewOperand {
  McnfOperandKind kind;
  uint32_t reg;
  bool is_def;
  int64_t value;
  const void *global;
} McnfNewOperand;

typedef struct McnfNewInst {
  McnfInst *before;
  /* It takes this one's debug location. */
  McnfInst *located_at;
  uint32_t opcode;
  /* A physical register that nothing reads afterwards, or zero. */
  uint32_t dead;
  const McnfNewOperand *operands;
  size_t operand_count;
  /* It takes these instructions' memory references, as far as it loads and stores. */
  McnfInst *const *accesses;
  size_t access_count;
} McnfNewInst;

/* Takes a name of either kind, such as "optnone" or "split-stack". */
bool mcnf_has_attribute(McnfFunction *function, McnfText name);
bool mcnf_is_position_independent(McnfFunction *function);
uint32_t mcnf_new_ssa_register(McnfFunction *function, uint32_t class_id);
/* Narrows its registers' classes as it needs. */
McnfInst *mcnf_insert_new(McnfFunction *function, const McnfNewInst *inst);
void mcnf_rename_use(McnfFunction *function, McnfInst *inst, uint32_t from, uint32_t to);
/* After all edits: drops the liveness flags and debug values that they may have made false. */
void mcnf_finish_edits(McnfFunction *function);
/* Sends a branch to an instruction, which comes to start a block. The old edge stays in the graph. */
void mcnf_retarget(McnfInst *branch, McnfInst *target);
/* The edges and the marks of liveness are no longer exact, so LLVM's verifier has nothing to go by. */
void mcnf_give_up_exactness(McnfFunction *function);

/* ---- Debug information (bindings.cpp) ---- */

/* An instruction that says where some bits of a source variable are. The pointers serve only to be compared. */
typedef struct McnfBinding {
  McnfInst *inst;
  /* How many of the block's other instructions come before it. */
  uint32_t position;
  const void *variable;
  const void *inlined_at;
  uint64_t first_bit;
  uint64_t end_bit;
  const void *expression;
  /* Zero unless the place is found from one virtual register. */
  uint32_t reg;
  uint32_t sub_register;
  bool is_indirect;
} McnfBinding;

/* Writes as many as there is room for, and returns how many there are. */
size_t mcnf_block_bindings(McnfFunction *function, uint32_t block, McnfBinding *bindings, size_t room);
McnfText mcnf_variable_name(McnfInst *binding);
bool mcnf_is_live_in(McnfFunction *function, uint32_t virtual_register, uint32_t block);
/* Puts a copy at the top of the block. */
void mcnf_repeat_binding(McnfFunction *function, uint32_t block, McnfInst *binding);

/* ---- Talking to the user (report.cpp) ---- */

typedef struct McnfField {
  /* Empty for plain text. */
  McnfText key;
  McnfText value;
} McnfField;

void mcnf_warning(McnfFunction *function, McnfText message);
void mcnf_error(McnfFunction *function, McnfText message);
bool mcnf_wants_remarks(McnfFunction *function);
void mcnf_remark(McnfFunction *function, const McnfField *fields, size_t count);
void mcnf_set_string(McnfString *string, McnfText text);
/* Null unless the host times its passes. */
McnfTimer *mcnf_start_timer(McnfText name);
void mcnf_stop_timer(McnfTimer *timer);

/* ---- Calling conventions (convention.cpp) ---- */

typedef struct McnfLinkageInfo {
  /* From the profile; negative without one. */
  double entry_count;
  bool is_local;
  /* Known for a local function only. */
  bool is_address_taken;
  /* LLVM's number for its calling convention. */
  uint32_t convention;
  bool has_collector;
  bool has_prologue_data;
  bool has_funclets;
  bool calls_eh_return;
  bool calls_unwind_init;
  bool has_stack_map;
  bool has_patch_point;
  bool is_elf;
  bool uses_llvm_ipra;
} McnfLinkageInfo;

void mcnf_linkage_info(McnfFunction *function, McnfLinkageInfo *info);
/* The name of the local function that an operand is. A bare symbol might be one, and is not certain. Else empty. */
McnfText mcnf_local_function(McnfInst *inst, uint32_t operand, bool *is_certain);
void mcnf_set_callee_saved(McnfFunction *function, const uint16_t *registers, size_t count);
/* Makes a call destroy the first few of the registers, and preserve the rest. */
void mcnf_change_mask(McnfFunction *function, McnfInst *call, const uint16_t *registers, size_t count,
                      size_t destroyed);
/* Some call has a mask that was made for it, and is not from the target's tables. */
bool mcnf_has_custom_masks(McnfFunction *function);
/* The prologue saves it. */
bool mcnf_is_saved(McnfFunction *function, uint32_t reg);
/* LLVM then coalesces no copies and shares no stack slots. */
void mcnf_mark_returns_twice(McnfFunction *function);
/* Says that an instruction writes a register that has no live range yet. */
void mcnf_add_result(McnfFunction *function, McnfInst *inst, uint32_t reg, bool is_dead, bool is_early);

/* In SSA form: moves what follows an instruction to a new block, which takes every successor but the landing pads. */
void mcnf_split_after(McnfInst *inst);

/* Shrink-wrapping has chosen this block for the prologue, or for the epilogue. */
bool mcnf_is_save_point(McnfFunction *function, uint32_t block);
bool mcnf_is_restore_point(McnfFunction *function, uint32_t block);
/* Puts the prologue back at the entry, and the epilogues at the returns. */
void mcnf_undo_shrink_wrapping(McnfFunction *function);

/* ---- The module, and trial compiles of it (module.cpp) ---- */

bool mcnf_pipeline_is_partial(void);
/* An object file made from a copy of the module, valid until the next call. Empty if there was an error. The copy's
 * passes are given this state. */
McnfText mcnf_trial_compile(McnfModule *module, McnfState *state);
McnfText mcnf_module_triple(McnfModule *module);
void mcnf_module_diagnostic(McnfModule *module, McnfText message, bool is_error);

/* ---- Implemented in Rust ---- */

/* Both strings are static and end with a zero. */
typedef struct McnfName {
  const char *name;
  const char *help;
  /* For an option: what its value is, or null for a switch. */
  const char *value;
} McnfName;

/* The plugin's passes, in the order in which they run. */
typedef enum McnfStep {
  /* These four see the function at the last point where it is in SSA form. */
  McnfSelect,
  McnfPrepareSetjmp,
  McnfPrepareCalls,
  McnfSetConventions,
  /* After the machine scheduler. */
  McnfSpreadBindings,
  McnfAllocate,
  /* After each run of greedy, which reserves registers anew. */
  McnfKeepSpares,
  /* After each of LLVM's rewriters. */
  McnfValidate,
  /* After shrink-wrapping. */
  McnfCheckSavePoints,
  /* These three see the finished code, just before the machine outliner. */
  McnfMeasureFrame,
  McnfAuditConventions,
  McnfRestrainOutliner,
  McnfStepCount,
} McnfStep;

/* A code-generation pipeline that is being built. */
typedef struct McnfPipeline {
  McnfText triple;
  bool is_optimizing;
  /* -regalloc= names one of LLVM's own allocators. */
  bool has_llvm_allocator;
} McnfPipeline;

/* What to add to it. */
typedef struct McnfPlan {
  bool steps[McnfStepCount];
  /* The module is to be offered for trial compiles. */
  bool trials;
} McnfPlan;

/* These two list the entries by index, and return false past the last. */
bool mcnf_rs_allocator(uint32_t index, McnfName *name);
bool mcnf_rs_option(uint32_t index, McnfName *name);
/* Wherever a function has a complaint and fills it in, the compile must stop. */
void mcnf_rs_set_option(McnfText name, McnfText value, McnfString *complaint);
/* Reads the environment. */
void mcnf_rs_start(McnfText host_version, McnfText plugin_path, McnfString *complaint);
/* trial is null unless the pipeline is that of a trial compile. */
McnfPlan mcnf_rs_plan(McnfPipeline pipeline, const McnfState *trial);
/* These two come before and after the functions of a module, except in a trial. module may be null if the plan has no
 * trials. */
McnfState *mcnf_rs_start_module(McnfModule *module, McnfPlan plan);
void mcnf_rs_end_module(McnfState *state);
void mcnf_rs_run(McnfStep step, McnfState *state, McnfFunction *function, McnfString *complaint);

/* Fills in LLVM's PassPluginLibraryInfo. Rust exports the symbol that hosts look for. */
void mcnf_plugin_info(void *info);

#ifdef __cplusplus
}
#endif
#endif
