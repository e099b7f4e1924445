// The report's controls. Without them the page still shows the overview and the first close-up.

const MOST_ZOOM = 16;
const LONGEST_SCALE_BAR = 120;

/**
 * @template {Element} T
 * @param {string} selector
 * @param {new () => T} type
 * @param {ParentNode} within
 * @returns {T[]}
 */
function all(selector, type, within = document) {
  return [...within.querySelectorAll(selector)].flatMap((element) => (element instanceof type ? [element] : []));
}

/**
 * Makes a picture zoom and pan by its viewBox, and keeps its scale bar true.
 * @param {HTMLElement} viewer
 */
function makeZoomable(viewer) {
  const [picture] = all(".stage > svg", SVGSVGElement, viewer);
  const [bar] = all(".scale", HTMLElement, viewer);
  const { width, height } = picture.viewBox.baseVal;
  let [zoom, x, y] = [1, width / 2, height / 2];

  // The stage is square, so the longer side fills it.
  const side = () => Math.max(width, height) / zoom;
  const unitsPerPixel = () => side() / Math.max(picture.getBoundingClientRect().width, 1);
  /** @type {(centre: number, length: number) => number} */
  const kept = (centre, length) => {
    const half = Math.min(side(), length) / 2;
    return Math.min(Math.max(centre, half), length - half);
  };

  function show() {
    [x, y] = [kept(x, width), kept(y, height)];
    picture.setAttribute("viewBox", `${x - side() / 2} ${y - side() / 2} ${side()} ${side()}`);
    picture.classList.toggle("zoomed", zoom > 1);
    picture.style.setProperty("--units-per-pixel", String(unitsPerPixel()));
    const perPixel = unitsPerPixel() * Number(viewer.dataset.pixel);
    const power = 10 ** Math.floor(Math.log10(LONGEST_SCALE_BAR * perPixel));
    const length = power * ([5, 2].find((times) => times * power <= LONGEST_SCALE_BAR * perPixel) ?? 1);
    const inKilometres = viewer.dataset.unit === "m" && length >= 1000;
    bar.textContent = inKilometres ? `${length / 1000} km` : `${Number(length.toPrecision(1))} ${viewer.dataset.unit}`;
    bar.style.width = `${length / perPixel}px`;
  }

  /**
   * @param {number} factor
   * @param {MouseEvent} [pointer] What is under it stays there.
   */
  function zoomBy(factor, pointer) {
    const [frame, before] = [picture.getBoundingClientRect(), unitsPerPixel()];
    zoom = Math.min(Math.max(zoom * factor, 1), MOST_ZOOM);
    if (pointer) {
      x += (pointer.clientX - frame.x - frame.width / 2) * (before - unitsPerPixel());
      y += (pointer.clientY - frame.y - frame.height / 2) * (before - unitsPerPixel());
    }
    show();
  }

  /** @type {(right: number, down: number) => void} */
  const pan = (right, down) => {
    [x, y] = [x + right * unitsPerPixel(), y + down * unitsPerPixel()];
    show();
  };

  for (const button of all("[data-zoom]", HTMLElement, viewer)) {
    button.addEventListener("click", () => zoomBy(Number(button.dataset.zoom)));
  }
  picture.addEventListener("dblclick", (event) => zoomBy(2, event));
  picture.addEventListener("wheel", (event) => {
    // A plain scroll moves the page. A pinch on a touchpad counts as one with Ctrl.
    if (event.ctrlKey || event.metaKey) {
      event.preventDefault();
      zoomBy(2 ** Math.min(Math.max(-event.deltaY / 100, -1), 1), event);
    }
  }, { passive: false });

  let last = { clientX: 0, clientY: 0 };
  picture.addEventListener("pointerdown", (event) => {
    last = event;
  });
  picture.addEventListener("pointermove", (event) => {
    if (event.buttons === 1 && event.isPrimary) {
      pan(last.clientX - event.clientX, last.clientY - event.clientY);
    }
    last = event;
  });
  picture.addEventListener("keydown", (event) => {
    /** @type {Record<string, (() => void) | undefined>} */
    const actions = {
      "+": () => zoomBy(2),
      "-": () => zoomBy(0.5),
      ArrowLeft: () => pan(-60, 0),
      ArrowRight: () => pan(60, 0),
      ArrowUp: () => pan(0, -60),
      ArrowDown: () => pan(0, 60),
    };
    const action = actions[event.key];
    if (action && !event.ctrlKey && !event.metaKey && !event.altKey) {
      event.preventDefault();
      action();
    }
  });
  new ResizeObserver(show).observe(viewer);
  show();
}

/** @param {string | null} number */
function chooseCloseUp(number) {
  for (const element of all("[data-close-up]", Element)) {
    const isChosen = element.getAttribute("data-close-up") === number;
    element.classList.toggle("chosen", isChosen);
    if (element instanceof HTMLButtonElement) {
      element.setAttribute("aria-pressed", String(isChosen));
    }
  }
}

/**
 * Calls `apply` now too, since a browser may restore a control's state on reloading.
 * @param {string} selector
 * @param {(input: HTMLInputElement) => void} apply
 */
function follow(selector, apply) {
  for (const input of all(selector, HTMLInputElement)) {
    input.addEventListener("input", () => apply(input));
    apply(input);
  }
}

/** @type {(selector: string, isHidden: (element: SVGElement) => boolean) => void} */
const hide = (selector, isHidden) =>
  all(selector, SVGElement).forEach((element) => element.classList.toggle("hidden", isHidden(element)));

all(".viewer", HTMLElement).forEach(makeZoomable);
for (const element of all(".place, #places button", Element)) {
  element.addEventListener("click", () => chooseCloseUp(element.getAttribute("data-close-up")));
}
chooseCloseUp("1");
follow("#show-density", (input) => hide("#density", () => !input.checked));
follow("#show-outlines", (input) => hide(".outlines", () => !input.checked));
follow("#least-score", (input) => {
  hide(".outlines path", (path) => Number(path.dataset.score) < input.valueAsNumber - 1e-9);
  all("#least-score-shown", HTMLOutputElement)[0].value = input.valueAsNumber.toFixed(2);
});

const [copy] = all("#copy", HTMLElement);
copy.addEventListener("click", async () => {
  const [command] = all("#command", HTMLElement);
  getSelection()?.selectAllChildren(command);
  try {
    await navigator.clipboard.writeText(command.textContent ?? "");
    copy.textContent = "Copied";
  } catch {
    copy.textContent = "Selected: press Ctrl+C";
  }
});
