// The form that stands in for the console until someone has signed in.

import { field } from "./dialog.js";
import { byId, fill, h } from "./dom.js";
import { capital } from "./format.js";
import { Refusal, session } from "./service.js";

/** Resolves to the user, once there is one who may read. */
export async function signedIn() {
  const user = await session.user();
  if (user.may_read) return user;
  fill(byId("warning"));
  document.body.classList.add("signed-out");
  return new Promise((resolve) => {
    const problem = h("p.problem", { role: "alert" });
    const onsubmit = async (event) => {
      event.preventDefault();
      problem.textContent = "";
      try {
        resolve(await session.begin(form.elements.token.value));
        document.body.classList.remove("signed-out");
        form.remove();
      } catch (error) {
        problem.textContent = error instanceof Refusal
          ? `${capital(error.message)}.`
          : "The service did not answer.";
      }
    };
    const form = h(
      "form.sign-in",
      { onsubmit, "aria-labelledby": "sign-in-title" },
      h("h2", { id: "sign-in-title" }, "Sign in"),
      h("p", "Whoever runs this service can give you a token."),
      field("Token", "token", {
        type: "password",
        required: true,
        autocomplete: "current-password",
      }),
      problem,
      h("div.buttons", h("button.primary", "Sign in")),
    );
    document.querySelector("main").append(form);
    form.elements.token.focus();
  });
}
