import { useEffect, useState, type ReactNode } from 'react';
import type { AppState } from '../../preload/contract.js';
import { toPlainLine } from '../../protocol/plain-text.js';
import { machineLabel } from '../../protocol/run-wording.js';
import { appState, useApp } from '../state/app-state.js';
import { call } from '../state/call.js';
import { DialogForm, openDialog, useCloseDialog } from '../ui/dialog.js';
import { Banner } from '../ui/feedback.js';
import { TextField } from '../ui/fields.js';
import { attempt } from '../ui/toast.js';

function SudoForm({ question }: { question: NonNullable<AppState['sudoQuestion']> }): ReactNode {
  const { id, machineName, prompt, isAgain, command } = question;
  const [password, setPassword] = useState('');
  const stands = useApp(({ sudoQuestion }) => sudoQuestion?.id === id);
  const close = useCloseDialog();
  useEffect(() => void (stands || close()), [stands, close]);
  const name = machineLabel(machineName);
  return (
    <DialogForm
      action="Continue"
      cancelLabel={isAgain ? `Leave out ${name}` : 'Do not run it'}
      onSubmit={() => call('runs.answerSudo', id, password)}
    >
      {isAgain && <Banner>{name} did not accept that, or asks for more.</Banner>}
      <pre className="code" tabIndex={0}>
        {toPlainLine(command, 400)}
      </pre>
      <p>
        <strong>{name}</strong> asks: <span className="mono">{prompt}</span>
      </p>
      <TextField
        label="Password"
        hint="Kept only in memory, for this run."
        type="password"
        required
        value={password}
        onChange={setPassword}
      />
    </DialogForm>
  );
}

/** Closing the dialog declines. Closing the window does not: the question waits for the next one. */
export function useSudoDialog(): void {
  const id = useApp(({ sudoQuestion }) => sudoQuestion?.id);
  useEffect(() => {
    const question = appState.get().sudoQuestion;
    if (!question) return;
    const asking = openDialog('sudo wants a password', <SudoForm question={question} />);
    attempt(asking.then(() => call('runs.answerSudo', question.id, null)));
  }, [id]);
}
