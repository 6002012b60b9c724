// A scanner is a keyboard that types faster than any hand. The terminal reads it by the same rules.
const PAUSE_MS = 400; // which ends a run of keys
const STALL_MS = 1000; // the longest in the middle of a scan
const PACE_MS = 40;
const FEWEST_KEYS = 4;
const COMMAND = /^\s*(find|show|calibrate|retest|void|unvoid|blink)\s/i; // which a scan may follow
const MODIFIERS = ["Shift", "Control", "Alt", "AltGraph", "CapsLock"];

function isScan({ keys, first, last }) {
  return keys >= FEWEST_KEYS && last - first < PACE_MS * (keys - 1);
}

// Calls `take(text, stray)` when a text is ended by Enter, by Tab or by the form's button.
export function readScans(input, take) {
  const none = { keys: 0, last: -Infinity };
  let run = none;

  // On the document, as a scan's first key may come while the focus is elsewhere.
  document.addEventListener("keydown", (event) => {
    if (document.activeElement !== input || MODIFIERS.includes(event.key)) return;
    const pause = event.timeStamp - run.last;
    if (["Enter", "Tab"].includes(event.key)) run = { ...run, ended: event.timeStamp };
    if (event.key === "Tab" && !event.shiftKey && pause < STALL_MS && input.value) {
      event.preventDefault();
      input.form.requestSubmit();
    } else if (event.key.length === 1 && !event.repeat) {
      if (pause > (isScan(run) ? STALL_MS : PAUSE_MS)) {
        run = { keys: 0, first: event.timeStamp, from: input.selectionStart };
      }
      run = { ...run, keys: run.keys + 1, last: event.timeStamp };
    } else if (event.key !== "Enter") {
      run = none;
    }
  });

  // A scanner that is built into a tablet inserts text, and presses no key.
  input.addEventListener("input", (event) => {
    if (event.inputType === "insertText" && event.data?.endsWith("\t")) input.form.requestSubmit();
  });

  input.form.addEventListener("submit", (event) => {
    event.preventDefault();
    // A short one shows by how soon its Enter or Tab comes.
    const scanned = isScan(run) || run.ended - run.first < PACE_MS * (run.keys - 1);
    const stray = scanned && !COMMAND.test(input.value) ? input.value.slice(0, run.from) : "";
    const text = input.value.slice(stray.length);
    input.value = "";
    run = none;
    if (text.trim()) take(text.trim(), stray.trim());
  });
}
