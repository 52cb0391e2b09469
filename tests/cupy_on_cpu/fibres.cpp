// Runs a kernel block by block. The threads of a block are fibres, which take turns at barriers.
#include <ucontext.h>

namespace {

struct Index3 { unsigned x, y, z; };
enum State { READY, AT_BLOCK_BARRIER, AT_WARP_BARRIER, DONE };
constexpr int THREADS = 1024, STACK = 32768;
alignas(16) char stacks[THREADS][STACK + 64];  // the 64 keep the stacks off one cache line

#ifdef __x86_64__
// swapcontext makes a system call each time, which would be most of the cost of a reduction.
using Context = void*;
extern "C" void fibre_swap(Context* from, Context* to);
asm(".text\n.globl fibre_swap\nfibre_swap:\n"
    "push %rbp; push %rbx; push %r12; push %r13; push %r14; push %r15\n"
    "mov %rsp, (%rdi); mov (%rsi), %rsp\n"
    "pop %r15; pop %r14; pop %r13; pop %r12; pop %rbx; pop %rbp; ret");
void prepare(Context* context, char* stack, void (*start)()) {
  void** top = (void**)(stack + STACK);
  top[-2] = (void*)start;  // where `ret` goes, after six registers
  *context = top - 8;
}
#else
using Context = ucontext_t;
void fibre_swap(Context* from, Context* to) { swapcontext(from, to); }
void prepare(Context* context, char* stack, void (*start)()) {
  getcontext(context);
  context->uc_stack.ss_sp = stack;
  context->uc_stack.ss_size = STACK;
  makecontext(context, start, 0);
}
#endif

Context fibres[THREADS], scheduler;
State states[THREADS];
int current;
void (*body)(void**);
void** body_arguments;

void pause_in(State state) {
  states[current] = state;
  fibre_swap(&fibres[current], &scheduler);
}

void start() {
  body(body_arguments);
  pause_in(DONE);
}

template <class Place> void run_as_fibres(int count, Place place) {
  for (int i = 0; i < count; i++) {
    prepare(&fibres[i], stacks[i], start);
    states[i] = READY;
  }
  for (bool running = true; running;) {
    for (current = 0; current < count; current++) {
      if (states[current] != READY) continue;
      place(current);
      fibre_swap(&scheduler, &fibres[current]);
    }
    // A warp's barrier opens first: its threads may yet have to reach the block's.
    State opens = AT_BLOCK_BARRIER;
    running = false;
    for (int i = 0; i < count; i++) {
      if (states[i] == AT_WARP_BARRIER) opens = AT_WARP_BARRIER;
      running |= states[i] != DONE;
    }
    for (int i = 0; i < count; i++)
      if (states[i] == opens) states[i] = READY;
  }
}

}  // namespace

extern "C" {

char fibre_lanes[THREADS][16];

void fibre_wait(bool for_warp) { pause_in(for_warp ? AT_WARP_BARRIER : AT_BLOCK_BARRIER); }

// `sizes` holds the grid's three and then the block's.
void fibre_run(void (*kernel)(void**), void** arguments, unsigned* sizes, Index3* thread,
               Index3* block, bool synchronises) {
  auto index = [](unsigned i, unsigned* n) { return Index3{i % n[0], i / n[0] % n[1], i / n[0] / n[1]}; };
  auto place = [&](unsigned i) { *thread = index(i, sizes + 3); };
  int count = sizes[3] * sizes[4] * sizes[5];
  body = kernel;
  body_arguments = arguments;
  for (unsigned b = 0; b < sizes[0] * sizes[1] * sizes[2]; b++) {
    *block = index(b, sizes);
    if (synchronises) {
      run_as_fibres(count, place);
      continue;
    }
    for (int i = 0; i < count; i++) {
      place(i);
      kernel(arguments);
    }
  }
}
}
