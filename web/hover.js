// Shows the <title> of a chart's shape at once, under a pointer or a finger. Without this script the browser shows the
// same text after a pause.
(() => {
  "use strict";

  const GAP = 14;
  const tip = document.createElement("div");
  tip.className = "chart-tip";
  tip.setAttribute("role", "tooltip");

  /**
   * What a shape has to say. Its title moves to an attribute, so that the browser does not show it a second time.
   * @param {EventTarget | null} shape
   * @returns {string | undefined}
   */
  function textOf(shape) {
    if (!(shape instanceof SVGElement) || !shape.closest(".report")) return undefined;
    const title = shape.querySelector(":scope > title");
    if (title) {
      shape.dataset.tip = title.textContent ?? "";
      title.remove();
    }
    return shape.dataset.tip;
  }

  /** @param {PointerEvent} event */
  function follow(event) {
    // A finger's events stay with the shape that it touched first.
    const text = textOf(document.elementFromPoint(event.clientX, event.clientY));
    if (!text) {
      tip.remove();
      return;
    }
    tip.textContent = text;
    tip.style.left = "0";
    document.body.append(tip);
    const { width, height } = tip.getBoundingClientRect();
    const fitsRight = event.clientX + GAP + width < document.documentElement.clientWidth;
    const fitsAbove = event.clientY - GAP - height > 0;
    tip.style.left = `${Math.max(0, fitsRight ? event.clientX + GAP : event.clientX - GAP - width)}px`;
    tip.style.top = `${fitsAbove ? event.clientY - GAP - height : event.clientY + GAP}px`;
  }

  document.addEventListener("pointermove", follow);
  document.addEventListener("pointerdown", follow);
  document.addEventListener("scroll", () => tip.remove(), true);
  document.documentElement.addEventListener("mouseleave", () => tip.remove());
})();
